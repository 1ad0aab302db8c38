//! Tests that call the LADSPA plugin through its descriptor, as a host does.
#![allow(clippy::undocumented_unsafe_blocks)]

use super::*;
use crate::Engine;
use crate::preset::factory::FactoryPreset;
use crate::synth::{self, Random};
use crate::testing::without_allocating;

/// The default value of a control, as ladspa.h defines it.
fn default_of(hint: RangeHint) -> f32 {
    match hint.flags & 0x3c0 {
        0xc0 => (hint.lower + hint.upper) / 2.0,
        0x200 => 0.0,
        0x240 => 1.0,
        other => panic!("unexpected default {other:x}"),
    }
}

/// Processes `channels` in place, in blocks of `block`. Returns the reported latency.
fn play(rate: u32, channels: &mut [Vec<f32>], block: usize, controls: &[(&CStr, f32)]) -> f32 {
    let count = channels.len();
    unsafe {
        let plugin = &*ladspa_descriptor(count as c_ulong - 1);
        let instance = (plugin.instantiate)(plugin, rate.into());
        let mut values = vec![0.0; plugin.port_count as usize];
        let latency_port = values.len() - 1;
        let locations = values.as_mut_ptr();
        for port in 2 * count..=latency_port {
            let name = CStr::from_ptr(*plugin.port_names.add(port));
            if name != c"latency" {
                let given = controls.iter().find(|(control, _)| *control == name);
                *locations.add(port) = given.map_or(default_of(*plugin.port_hints.add(port)), |&(_, value)| value);
            }
            (plugin.connect_port)(instance, port as c_ulong, locations.add(port));
        }
        (plugin.activate)(instance);
        let len = channels[0].len();
        for start in (0..len).step_by(block) {
            for port in 0..2 * count {
                (plugin.connect_port)(instance, port as c_ulong, channels[port % count].as_mut_ptr().add(start));
            }
            without_allocating(|| (plugin.run)(instance, block.min(len - start) as c_ulong));
        }
        (plugin.cleanup)(instance);
        values[latency_port]
    }
}

#[test]
fn the_output_is_that_of_the_engine_with_the_live_voice_preset_and_the_controls() {
    let changed = [(c"reduction", 9.0), (c"threshold", 3.0), (c"source", 2.0)];
    for (rate, count, block, controls, params) in [
        (48_000, 1, 1024, &[][..], ""),
        (44_100, 2, 100, &[], ""),
        (16_000, 2, 999, &changed, "reduction=9 threshold=3 source=music"),
        (48_000, 1, 64, &[(c"bypass", 1.0), (c"reduction", f32::NAN)], "bypass=on"),
    ] {
        let hiss = |seed| synth::at_level(synth::hiss(&mut Random::new(seed), rate as usize, rate as f32), -40.0);
        let mut actual: Vec<_> = (1..=count).map(hiss).collect();
        let mut expected = actual.clone();
        let latency = play(rate, &mut actual, block, controls);
        let mut preset = FactoryPreset::find("live_voice").unwrap().preset();
        preset.settings.set_all(params).unwrap();
        let mut engine = Engine::new(rate, expected.len(), &preset).unwrap();
        engine.process(&mut expected.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(), None);
        assert!(actual == expected, "{rate} Hz, {params}");
        assert!(latency == engine.latency_samples() as f32 && latency <= rate as f32 / 100.0);
    }
}

#[test]
fn an_unsupported_rate_is_refused_and_unconnected_ports_are_ignored() {
    assert!(ladspa_descriptor(2).is_null());
    unsafe {
        let plugin = &*ladspa_descriptor(1);
        assert!((plugin.instantiate)(plugin, 0).is_null());
        let instance = (plugin.instantiate)(plugin, 48_000);
        let mut right = [1.0; 2000];
        (plugin.connect_port)(instance, 3, right.as_mut_ptr());
        (plugin.run)(instance, 2000);
        (plugin.cleanup)(instance);
        assert_eq!(right, [0.0; 2000]);
    }
}
