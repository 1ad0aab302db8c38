//! The plugin's threads together. `tests/host.rs` tries it from outside.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::prelude::Params;

use super::Hushbrush;
use crate::audio::synth::{self, Random};
use crate::preset::params::Id;
use crate::testing::{random_document, without_allocating};

#[test]
fn a_soak_with_state_loads_from_another_thread_never_allocates_or_runs_away() {
    let mut plugin = Hushbrush::default();
    let mut random = Random::new(1);
    let stop = AtomicBool::new(false);
    let params = plugin.state.clone();
    #[cfg(feature = "editor")]
    params.host.editor().feed().watchers.store(1, Relaxed);
    /// Stops the other thread even if this one fails.
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    std::thread::scope(|scope| {
        let _stop = Stop(&stop);
        scope.spawn(|| {
            let mut random = Random::new(2);
            while !stop.load(Relaxed) {
                let mut fields = params.serialize_fields();
                fields.insert(
                    "document".into(),
                    if random.chance(0.1) { "damaged".into() } else { random_document(&mut random).to_json() },
                );
                params.deserialize_fields(&fields);
            }
        });
        for round in 0..12 {
            let rate = [8000, 44_100, 96_000][round % 3];
            let channels = 1 + round % 2;
            plugin.prepare(rate, channels).unwrap();
            let mut position = 0;
            for _ in 0..150 {
                let id = Id::ALL[random.below(Id::ALL.len())];
                set(&plugin, id, random.range(0.0, 1.0));
                let len = 1 + random.below(2000);
                let [mut left, mut right] = [(); 2].map(|()| synth::at_level(synth::white(&mut random, len), -30.0));
                position = if random.chance(0.05) { random.below(rate as usize) as i64 } else { position + len as i64 };
                without_allocating(|| {
                    plugin.processor.run(&mut [&mut left[..], &mut right[..]][..channels], Some(position))
                });
                assert!(left.iter().all(|sample| sample.abs() < 1e4));
            }
        }
    });
    assert!(params.host.saved().revision.loads > 0, "no state was loaded");
}

fn set(plugin: &Hushbrush, id: Id, normalised: f32) {
    // SAFETY: the parameters outlive this.
    unsafe { plugin.state.params.get(id).pointer()._internal_set_normalized_value(normalised) };
}

/// A plugin that has opened a project and has been learning for a second.
fn learning() -> Hushbrush {
    let mut plugin = Hushbrush::default();
    plugin.state.deserialize_fields(&Default::default());
    plugin.prepare(48_000, 1).unwrap();
    set(&plugin, Id::Learn, 1.0);
    plugin.processor.run(&mut [&mut synth::at_level(synth::white(&mut Random::new(1), 48_000), -50.0)], None);
    plugin
}

#[test]
#[cfg(feature = "editor")]
fn an_edit_does_not_interrupt_learning() {
    let mut plugin = learning();
    plugin.state.host.editor().publish(|_| {}, None);
    set(&plugin, Id::Learn, 0.0);
    plugin.processor.run(&mut [&mut [0.0; 64]], None);
    assert!(plugin.state.host.saved().document.profile.is_some());
}

#[test]
fn learning_does_not_replace_a_state_that_is_loaded_before_reactivation() {
    let mut plugin = learning();
    set(&plugin, Id::Learn, 0.0);
    plugin.state.deserialize_fields(&Default::default());
    plugin.prepare(44_100, 1).unwrap();
    assert!(plugin.state.host.saved().document.profile.is_none());
}
