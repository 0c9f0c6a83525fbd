use proptest::test_runner::{Config, RngSeed};

/// A fixed seed, and no files of past failures.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2302), failure_persistence: None, ..Config::default() }
}
