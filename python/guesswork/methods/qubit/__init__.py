"""The methods for qubits, which search over directions in space."""
