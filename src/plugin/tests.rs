//! Tests of how the plugin's threads work together. `tests/host.rs` tests the built plugin through a CLAP host.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use nice_plug::prelude::Params;

use super::Hushbrush;
use super::transport::Transport;
use crate::preset::params::Id;
use crate::synth::{self, Random};
use crate::testing::{random_document, without_allocating};

#[test]
fn processing_never_allocates_and_stays_bounded_in_a_soak_with_concurrent_state_loads() {
    let mut plugin = Hushbrush::default();
    let mut random = Random::new(1);
    let stop = AtomicBool::new(false);
    let params = plugin.state.clone();
    #[cfg(feature = "editor")]
    params.host.editor().feed().open_editors.store(1, Relaxed);
    /// Stops the loading thread when it is dropped, so that the test ends even if an assertion fails.
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    std::thread::scope(|scope| {
        let _stop = StopOnDrop(&stop);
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
                    plugin
                        .processor
                        .run(&mut [&mut left[..], &mut right[..]][..channels], Transport::at(Some(position)))
                });
                assert!(left.iter().all(|sample| sample.abs() < 1e4));
            }
        }
    });
    assert!(params.host.saved().revision.loads > 0, "no state was loaded");
}

fn set(plugin: &Hushbrush, id: Id, normalised: f32) {
    // SAFETY: the plugin keeps its parameters alive during this call.
    unsafe { plugin.state.params.get(id).pointer()._internal_set_normalized_value(normalised) };
}

/// Returns a plugin that has loaded a state and has then been learning for one second.
fn plugin_that_is_learning() -> Hushbrush {
    let mut plugin = Hushbrush::default();
    plugin.state.deserialize_fields(&Default::default());
    plugin.prepare(48_000, 1).unwrap();
    plugin.processor.run(&mut [&mut [0.0]], Transport::at(None));
    set(&plugin, Id::Learn, 1.0);
    plugin
        .processor
        .run(&mut [&mut synth::at_level(synth::white(&mut Random::new(1), 48_000), -50.0)], Transport::at(None));
    plugin
}

#[test]
#[cfg(feature = "editor")]
fn an_edit_does_not_interrupt_learning() {
    let mut plugin = plugin_that_is_learning();
    plugin.state.host.editor().publish();
    set(&plugin, Id::Learn, 0.0);
    plugin.processor.run(&mut [&mut [0.0; 64]], Transport::at(None));
    assert!(plugin.state.host.saved().document.profile.is_some());
}

#[test]
fn learning_does_not_replace_a_state_that_is_loaded_before_reactivation() {
    let mut plugin = plugin_that_is_learning();
    set(&plugin, Id::Learn, 0.0);
    plugin.state.deserialize_fields(&Default::default());
    plugin.prepare(44_100, 1).unwrap();
    assert!(plugin.state.host.saved().document.profile.is_none());
}

fn hiss(seconds: f32) -> Vec<f32> {
    synth::at_level(synth::hiss(&mut Random::new(1), (48_000.0 * seconds) as usize, 48_000.0), -40.0)
}

/// This is the VST3 case, in which some hosts do not restart the plugin after a change of latency.
#[test]
fn a_latency_change_leaves_no_gap_keeps_the_noise_reduced_and_frees_the_old_engine() {
    let mut plugin = Hushbrush::default();
    plugin.prepare(48_000, 1).unwrap();
    let mut noise = hiss(10.0).into_iter().cycle();
    let mut play = |plugin: &mut Hushbrush| {
        let mut sound: Vec<f32> = noise.by_ref().take(2400).collect();
        without_allocating(|| plugin.processor.run(&mut [&mut sound], Transport::at(None)));
        crate::testing::power_db(&sound)
    };
    for _ in 0..40 {
        play(&mut plugin);
    }
    for (normalised, samples) in [(0.0, 480), (1.0, 16_800), (0.5, 2160)] {
        assert_eq!(plugin.processor.engine_count(), 1);
        set(&plugin, Id::Latency, normalised);
        let mut blocks_since_switch = 0;
        for _ in 0..2000 {
            let level_db = play(&mut plugin);
            assert!((-64.0..-51.0).contains(&level_db), "{level_db}");
            if plugin.processor.latency_samples() != samples {
                std::thread::sleep(std::time::Duration::from_millis(20));
            } else if blocks_since_switch < 20 {
                blocks_since_switch += 1;
            } else {
                break;
            }
        }
        assert_eq!(plugin.processor.latency_samples(), samples);
    }
}

#[test]
fn in_an_offline_render_a_new_latency_applies_in_the_same_block() {
    let mut plugin = Hushbrush::default();
    plugin.status.set_offline(true);
    plugin.prepare(48_000, 1).unwrap();
    for (normalised, samples) in [(0.0, 480), (1.0, 16_800), (0.5, 2160), (0.0, 480)] {
        set(&plugin, Id::Latency, normalised);
        let mut sound = hiss(0.5);
        without_allocating(|| plugin.processor.run(&mut [&mut sound], Transport::at(None)));
        assert_eq!(plugin.processor.latency_samples(), samples);
    }
}

#[test]
#[cfg(feature = "editor")]
fn a_clip_that_needs_too_much_memory_is_saved_back_and_reported_to_the_editor() {
    let sound = crate::audio::sound::Sound::new(&[vec![0.5; 600_000]], 1000).unwrap();
    let clip = crate::brush::clip::Clip::new(sound.into(), 0.0);
    let clips = vec![crate::brush::clip::Clip { stretch: 4.0, semitones: 24.0, ..clip }];
    let document = crate::preset::Document { clips, ..Default::default() }.to_json();
    let mut plugin = Hushbrush::default();
    plugin.state.deserialize_fields(&[("document".into(), document.clone())].into());
    plugin.prepare(48_000, 1).unwrap();
    let error = plugin.state.host.editor().take_scene_error();
    assert_eq!(error.map(|error| error.kind()), Some(crate::ErrorKind::TooLarge));
    assert!(plugin.state.serialize_fields()["document"] == document);
}

#[test]
fn learn_that_was_saved_as_on_does_not_replace_the_profile() {
    let mut plugin = plugin_that_is_learning();
    set(&plugin, Id::Learn, 0.0);
    plugin.processor.run(&mut [&mut [0.0]], Transport::at(None));
    let profile = plugin.state.host.saved().document.profile;
    set(&plugin, Id::Learn, 1.0);
    plugin.state.deserialize_fields(&plugin.state.serialize_fields());
    for (learn, is_kept) in [(1.0, true), (0.0, true), (1.0, true), (0.0, false)] {
        set(&plugin, Id::Learn, learn);
        plugin.processor.run(&mut [&mut hiss(1.0)], Transport::at(None));
        assert_eq!(plugin.state.host.saved().document.profile == profile, is_kept);
    }
}

#[test]
#[cfg(feature = "editor")]
fn a_match_found_while_the_editor_is_closed_keeps_its_time_after_a_seek() {
    use crate::audio::sound::Sound;
    use crate::objects::object::Object;

    let jingle = synth::at_level(synth::music(&mut Random::new(2), 30_000, 48_000.0), -26.0);
    let object = Object::new("jingle".into(), Sound::new(std::slice::from_ref(&jingle), 48_000).unwrap()).unwrap();
    let document = crate::preset::Document { objects: vec![object], ..Default::default() };
    let mut plugin = Hushbrush::default();
    plugin.state.deserialize_fields(&[("document".into(), document.to_json())].into());
    plugin.prepare(48_000, 1).unwrap();
    let mut sound = synth::mix(&hiss(2.0), &[vec![0.0; 24_000], jingle].concat(), 3.0);
    plugin.processor.run(&mut [&mut sound], Transport::at(Some(480_000)));
    plugin.processor.run(&mut [&mut hiss(2.0)], Transport::at(Some(0)));
    let editor = plugin.state.host.editor();
    editor.feed().open_editors.store(1, Relaxed);
    plugin.processor.run(&mut [&mut [0.0; 64]], Transport::at(Some(96_000)));
    let (report, origin) = editor.feed().reports.pop().unwrap();
    assert!((report.found.start + origin.sample as f64 - 504_000.0).abs() < 2.0);
}
