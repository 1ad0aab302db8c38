//! Helpers that the unit tests share: level measurement, a check for allocations, and random settings and documents.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use proptest::test_runner::{Config, RngSeed};

use crate::dsp::random::Random;
use crate::preset::params::{Id, Settings};
use crate::preset::{Document, Preset};
pub use crate::synth::sdr;

/// A configuration with a fixed seed, so that a property test tries the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The RMS level in dB relative to 1. Silence gives -300 dB.
pub fn power_db(samples: &[f32]) -> f32 {
    20.0 * crate::synth::rms(samples).max(1e-15).log10()
}

thread_local! {
    static HEAP_CALLS: Cell<usize> = const { Cell::new(0) };
}

/// Wraps the system allocator, and counts the calls that each thread makes.
struct CountingAllocator;

// SAFETY: Every call is forwarded to the system allocator. The default `realloc` calls these two methods.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// Runs `work`, and panics if it allocates or frees memory on this thread.
#[track_caller]
pub fn without_allocating<T>(work: impl FnOnce() -> T) -> T {
    let before = HEAP_CALLS.get();
    let result = work();
    assert_eq!(HEAP_CALLS.get() - before, 0, "calls to the allocator");
    result
}

#[test]
#[should_panic(expected = "calls to the allocator")]
fn the_allocation_check_fails_when_memory_is_freed() {
    let boxed = std::hint::black_box(Box::new(1));
    without_allocating(|| drop(boxed));
}

/// Sets a parameter to a random value. The value is drawn from a range that is wider than the parameter's, so that the
/// minimum and the maximum occur often.
pub fn randomise(settings: &mut Settings, id: Id, random: &mut Random) {
    let (min, max) = id.param().kind.range();
    settings.set_number(id, min + (max - min) * random.range(-0.2, 1.2));
}

/// The document of [`FIXTURE`] with some numbers changed at random. Changes that make it invalid are drawn again.
pub fn random_document(random: &mut Random) -> Document {
    fn mutate(value: &mut serde_json::Value, random: &mut Random) {
        match value {
            serde_json::Value::Array(items) => {
                for item in items {
                    mutate(item, random);
                }
            }
            serde_json::Value::Object(fields) => {
                for field in fields.values_mut() {
                    mutate(field, random);
                }
            }
            serde_json::Value::Number(number) if number.is_f64() && random.chance(0.08) => {
                let factor = [0.0, -1.0, 1e-6, 0.5, 2.0, 100.0][random.below(6)];
                *value = (number.as_f64().unwrap() * factor).into();
            }
            _ => {}
        }
    }
    let fixture: serde_json::Value = serde_json::from_str(FIXTURE).unwrap();
    loop {
        let mut mutated = fixture.clone();
        mutate(&mut mutated, random);
        if let Ok(preset) = Preset::from_json(mutated.to_string().as_bytes()) {
            return preset.document;
        }
    }
}

/// A preset in version 1 of the format, with an example of each kind of content.
pub const FIXTURE: &str = include_str!("../tests/fixtures/preset-v1.json");
