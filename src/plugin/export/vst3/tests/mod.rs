//! Tests that the plugin follows the rules of VST3. They call it through its VST3 entry point.

mod contracts;
mod host;
mod sidechain;

use std::sync::Arc;

use host::{Host, OFFLINE, REAL_TIME, RunLoop, wait_until, with_stream};
use nice_plug::wrapper::vst3::vst3::ComWrapper;
use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::{IRunLoop, ITimerHandlerTrait};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
    IAudioProcessorTrait, IComponentTrait, IEditControllerTrait, ParameterInfo,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::{IPluginBaseTrait, kResultOk};
use serde_json::json;

use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::plugin::threads::{INFINITE_TAIL, lock};
use crate::preset::Document;
use crate::preset::params::Id;
use crate::synth::{self, Random};
use crate::testing::power_db;

/// Automation that sets Latency to Live at the first sample of a block.
const TO_LIVE: host::Points = &[(Id::Latency, &[(0, 0.0)])];

fn hiss(len: usize) -> Vec<f32> {
    synth::at_level(synth::hiss(&mut Random::new(1), len, 48_000.0), -40.0)
}

fn state(params: serde_json::Value, document: &Document) -> Vec<u8> {
    json!({"version": "0.1.0", "params": params, "fields": {"document": document.to_json()}}).to_string().into()
}

fn live_state() -> Vec<u8> {
    state(json!({"latency": {"i32": 0}}), &Document::default())
}

fn on_another_thread(work: impl FnOnce() + Send) {
    std::thread::scope(|scope| drop(scope.spawn(work)));
}

#[test]
#[cfg(target_os = "linux")]
fn removing_an_instance_whose_tasks_are_still_queued_leaves_the_others_working() {
    let remaining = Host::active();
    let removed = Host::active();
    let gate = remaining.handler.gate.clone();
    let (gate_locked_sender, gate_locked) = std::sync::mpsc::channel();
    let (removal_started_sender, removal_started) = std::sync::mpsc::channel();
    std::thread::scope(|scope| {
        // Keeps the framework's shared thread blocked inside the host until the removal has started.
        scope.spawn(move || {
            let _guard = lock(&gate);
            gate_locked_sender.send(()).unwrap();
            removal_started.recv().unwrap();
            std::thread::sleep(std::time::Duration::from_millis(50));
        });
        gate_locked.recv().unwrap();
        on_another_thread(|| drop(remaining.play(&[0.0; 64], TO_LIVE)));
        wait_until(|| remaining.restarts() == 1);
        on_another_thread(|| {
            removed.play(&[0.0; 64], &[(Id::Threshold, &[(0, 0.1), (32, 0.9)])]);
            removed.load(&live_state());
        });
        removal_started_sender.send(()).unwrap();
        drop(removed);
    });
    on_another_thread(|| drop(remaining.play(&[0.0; 64], &[(Id::Latency, &[(0, 1.0)])])));
    wait_until(|| remaining.restarts() == 2);
}

#[test]
fn automation_acts_at_its_sample_and_does_not_move_a_mask() {
    let mask = json!({"shape": {"type": "rectangle", "start_s": 0.3, "end_s": 0.4, "low_hz": 500, "high_hz": 5000}});
    let preset = crate::Preset::from_json(json!({"version": 1, "masks": [mask]}).to_string().as_bytes()).unwrap();
    let [whole, split] = [(); 2].map(|()| Host::active());
    whole.load(&state(json!({}), &preset.document));
    split.load(&whole.save());
    let sound = hiss(30_000);
    let mut in_one_block = Vec::new();
    on_another_thread(|| {
        // A step is a ramp that is one sample long.
        let points: host::Points = &[
            (Id::Mix, &[(4999, 1.0), (5000, 0.5), (9000, f64::NAN), (19_999, 0.5), (20_000, 1.0)]),
            (Id::Reduction, &[(0, 0.2), (8999, 0.2), (9000, 0.1)]),
        ];
        in_one_block = whole.play(&sound, points);
    });
    let in_parts = [
        split.play(&sound[..5000], &[(Id::Reduction, &[(0, 0.2)])]),
        split.play(&sound[5000..9000], &[(Id::Mix, &[(0, 0.5)])]),
        split.play(&[], &[(Id::Reduction, &[(0, 0.1)])]),
        split.play(&sound[9000..20_000], &[]),
        split.play(&sound[20_000..], &[(Id::Mix, &[(0, 1.0)])]),
    ];
    assert!(in_one_block == in_parts.concat());
    assert!(in_one_block != Host::active().play(&sound, &[]));
}

#[test]
fn an_automation_point_is_the_end_of_a_ramp() {
    const BLOCK: usize = 4096;
    let host = Host::active();
    let level = 0.1;
    // Output falls from 0 to -24 dB over four blocks, with one point at the end of each.
    let mut output = host.play(&[level; BLOCK], &[(Id::Expander, &[(0, 0.0)])]);
    for block in 1..=4 {
        output.extend(host.play(&[level; BLOCK], &[(Id::Output, &[(BLOCK as i32 - 1, 0.5 - f64::from(block) / 8.0)])]));
    }
    output.extend(host.play(&[level; BLOCK], &[]));
    let latency = crate::Engine::new(48_000, 1, &crate::Preset::default()).unwrap().latency_samples();
    for (i, sample) in output[BLOCK + latency..][..4 * BLOCK].iter().enumerate() {
        let error_db = 20.0 * (sample / level).log10() + 24.0 * i as f32 / (4 * BLOCK) as f32;
        assert!(error_db.abs() < 0.6, "{error_db} dB at sample {i}");
    }
}

/// The editor's Listen to Input applies only in real time, so the output shows which mode the plugin is in.
#[test]
#[cfg(feature = "editor")]
fn the_process_mode_is_that_of_the_last_setup_or_of_the_block() {
    use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::IComponent;

    let instance = ComWrapper::new(super::Instance::new(None));
    let editor = instance.state().host.editor();
    editor.feed().open_editors.store(1, std::sync::atomic::Ordering::Relaxed);
    editor.feed().wants_input.store(true, std::sync::atomic::Ordering::Relaxed);
    let host = Host::with_component(instance.to_com_ptr::<IComponent>().unwrap(), std::ptr::null_mut());
    let sound = hiss(96_000);
    for (setup, block, plays_input) in [
        (OFFLINE, OFFLINE, false),
        (REAL_TIME, REAL_TIME, true),
        (REAL_TIME, OFFLINE, false),
        (OFFLINE, REAL_TIME, false),
    ] {
        host.activate(setup);
        let reduction_db = power_db(&sound) - power_db(&host.play_in_mode(block, &sound, &[])[48_000..]);
        assert_eq!(reduction_db < 3.0, plays_input, "{reduction_db} dB in modes {setup} and {block}");
    }
}

#[test]
fn a_new_latency_is_announced_once_and_an_activation_is_not() {
    let host = Host::active();
    assert_eq!((host.restarts(), host.latency(), host.tail()), (0, 2160, 8640));
    host.load(&live_state());
    assert_eq!((host.restarts(), host.latency(), host.tail()), (1, 480, 1920));
    host.activate(REAL_TIME);
    host.play(&[0.0; 64], &[]);
    assert_eq!(host.restarts(), 1);
    unsafe { host.controller.setParamNormalized(host.id(Id::Latency), 1.0) };
    assert_eq!((host.restarts(), host.latency()), (2, 16_800));
}

#[test]
fn a_loaded_latency_applies_from_the_first_sample_without_a_restart() {
    let host = Host::active();
    host.load(&state(json!({"latency": {"i32": 0}, "bypass": {"bool": true}}), &Document::default()));
    let mut impulse = vec![0.0; 4000];
    impulse[0] = 1.0;
    assert_eq!(host.play(&impulse, &[]).iter().position(|&sample| sample > 0.5), Some(480));
}

#[test]
fn a_host_with_a_run_loop_is_notified_of_a_new_latency_on_its_ui_thread() {
    let run_loop = ComWrapper::new(RunLoop::default());
    let host = Host::with_context(run_loop.as_com_ref::<IRunLoop>().unwrap().as_ptr().cast());
    host.activate(REAL_TIME);
    on_another_thread(|| drop(host.play(&[0.0; 64], TO_LIVE)));
    let timer = lock(&run_loop.timers)[0].clone();
    for _ in 0..2 {
        unsafe { timer.onTimer() };
    }
    assert_eq!(*lock(&host.handler.restarts), [std::thread::current().id()]);
    unsafe { host.component.terminate() };
    assert!(lock(&run_loop.timers).is_empty());
}

#[test]
fn only_the_restart_for_a_new_latency_keeps_the_noise_estimate() {
    let sound = hiss(48_000);
    let fresh = Host::active();
    fresh.load(&live_state());
    fresh.activate(REAL_TIME);
    let fresh_output = fresh.play(&sound, &[]);
    for (seconds_later, mode, is_kept) in [(0, REAL_TIME, true), (0, OFFLINE, false), (3, REAL_TIME, false)] {
        let host = Host::active();
        host.play(&hiss(96_000), &[]);
        host.load(&live_state());
        for block in hiss(512 + seconds_later * 48_000).chunks(512) {
            host.play(block, &[]);
        }
        host.activate(mode);
        let output = host.play(&sound, &[]);
        assert_eq!(output != fresh_output, is_kept, "after {seconds_later} s in mode {mode}");
        assert!(!is_kept || power_db(&output[1500..6000]) < -55.0, "{} dB", power_db(&output[1500..6000]));
    }
}

#[test]
fn the_tail_is_infinite_as_soon_as_there_is_a_clip() {
    let clip = Clip::new(Arc::new(Sound::new(&[hiss(4800)], 48_000).unwrap()), 5.0);
    let host = Host::active();
    for (muted, tail) in [(false, INFINITE_TAIL), (true, 8640)] {
        host.load(&state(json!({}), &Document { clips: vec![Clip { muted, ..clip.clone() }], ..Document::default() }));
        assert_eq!(host.tail(), tail);
        host.play(&[0.0; 64], &[]);
        assert_eq!(host.tail(), tail);
    }
}

#[test]
fn short_transfers_are_completed_and_failed_ones_are_reported() {
    let host = Host::new();
    let load = |bytes: &[u8]| with_stream(bytes, 7, 0, |stream| unsafe { host.component.setState(stream) });
    let save = |capacity| with_stream(&[], 7, capacity, |stream| unsafe { host.component.getState(stream) });
    assert!(load(&live_state()).is_some());
    let saved = host.save();
    assert!(saved != Host::new().save());
    assert_eq!(save(i32::MAX).as_ref(), Some(&saved));
    assert_eq!(save(100), None);
    assert!(load(&Host::new().save()[..100]).is_none() && host.save() == saved);
}

#[test]
fn calls_that_are_out_of_range_or_out_of_order_are_refused() {
    let host = Host::new();
    unsafe {
        let count = host.controller.getParameterCount();
        let mut info: ParameterInfo = std::mem::zeroed();
        let has_info = [-1, count - 1, count, count + 1].map(|at| host.controller.getParameterInfo(at, &mut info));
        assert_eq!(has_info.map(|result| result == kResultOk), [false, true, false, false]);
        assert_ne!(host.processor.process(&mut std::mem::zeroed()), kResultOk);
    }
}

#[test]
#[cfg(all(target_os = "linux", feature = "editor"))]
fn a_view_leaves_no_event_handler_or_descriptor_behind() {
    use nice_plug::wrapper::vst3::vst3::ComPtr;
    use nice_plug::wrapper::vst3::vst3::Steinberg::IPlugViewTrait;

    let host = Host::new();
    let run_loop = ComWrapper::new(RunLoop::default());
    for removes_frame in [true, false] {
        let view = unsafe { ComPtr::from_raw(host.controller.createView(c"editor".as_ptr())) }.unwrap();
        unsafe { view.setFrame(run_loop.as_com_ref().unwrap().as_ptr()) };
        let descriptor = format!("/proc/self/fd/{}", lock(&run_loop.handlers)[0].1);
        // The link's target identifies the socket, so the comparison below works even if another test reuses the
        // descriptor's number.
        let socket = std::fs::read_link(&descriptor).unwrap();
        if removes_frame {
            unsafe { view.setFrame(std::ptr::null_mut()) };
        }
        drop(view);
        assert!(lock(&run_loop.handlers).is_empty());
        assert_ne!(std::fs::read_link(&descriptor).ok(), Some(socket));
    }
}
