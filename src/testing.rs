//! What the unit tests share.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use proptest::test_runner::{Config, RngSeed};

use crate::audio::random::Random;
pub use crate::audio::synth::sdr;
use crate::preset::params::{Id, Settings};
use crate::preset::{Document, Preset};

/// Property tests try the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn power_db(samples: &[f32]) -> f32 {
    20.0 * crate::audio::synth::rms(samples).max(1e-15).log10()
}

thread_local! {
    static HEAP_CALLS: Cell<usize> = const { Cell::new(0) };
}

/// The system's allocator, with each thread's calls counted.
struct Counting;

// SAFETY: everything is passed on to the system's allocator. Reallocation goes through these two.
unsafe impl GlobalAlloc for Counting {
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
static ALLOCATOR: Counting = Counting;

/// Fails if `work` allocates or frees.
#[track_caller]
pub fn without_allocating<T>(work: impl FnOnce() -> T) -> T {
    let before = HEAP_CALLS.get();
    let result = work();
    assert_eq!(HEAP_CALLS.get() - before, 0, "calls to the allocator");
    result
}

#[test]
#[should_panic(expected = "calls to the allocator")]
fn the_allocation_check_notices_a_free() {
    let boxed = std::hint::black_box(Box::new(1));
    without_allocating(|| drop(boxed));
}

/// Gives a parameter any value, often one of its extremes.
pub fn randomise(settings: &mut Settings, id: Id, random: &mut Random) {
    let (min, max) = id.param().kind.range();
    settings.set_number(id, min + (max - min) * random.range(-0.2, 1.2));
}

/// The format fixture, which has one of everything, with some numbers changed at random.
pub fn random_document(random: &mut Random) -> Document {
    fn shake(value: &mut serde_json::Value, random: &mut Random) {
        match value {
            serde_json::Value::Array(items) => items.iter_mut().for_each(|item| shake(item, random)),
            serde_json::Value::Object(fields) => fields.values_mut().for_each(|field| shake(field, random)),
            serde_json::Value::Number(number) if number.is_f64() && random.chance(0.08) => {
                *value = (number.as_f64().unwrap() * [0.0, -1.0, 1e-6, 0.5, 2.0, 100.0][random.below(6)]).into();
            }
            _ => {}
        }
    }
    let fixture: serde_json::Value = serde_json::from_str(FIXTURE).unwrap();
    loop {
        let mut shaken = fixture.clone();
        shake(&mut shaken, random);
        if let Ok(preset) = Preset::from_json(shaken.to_string().as_bytes()) {
            return preset.document;
        }
    }
}

pub const FIXTURE: &str = include_str!("../tests/fixtures/preset-v1.json");
