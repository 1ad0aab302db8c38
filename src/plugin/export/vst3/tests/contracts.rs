//! Tests of the unusual calls that VST3 allows a host to make, and of the editor's view.

use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
    AudioBusBuffers, IAudioProcessorTrait, IEditControllerTrait, ProcessData, ProcessSetup,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::kResultOk;

use super::host::{Host, REAL_TIME};
use super::{hiss, live_state};
use crate::preset::params::Id;
use crate::testing::without_allocating;

const BLOCK: usize = 4096;

/// Processes a block whose output begins with stale sound and is flagged as silent. An input of `None` is a null
/// channel. Returns the output channels and their silence flags.
fn play_channels(host: &Host, inputs: &[Option<&[f32]>], output_count: usize) -> (Vec<Vec<f32>>, u64) {
    let mut outputs = vec![vec![0.5; BLOCK]; output_count];
    let mut input_pointers: Vec<_> =
        inputs.iter().map(|input| input.map_or(std::ptr::null_mut(), |input| input.as_ptr().cast_mut())).collect();
    let mut output_pointers: Vec<_> = outputs.iter_mut().map(|output| output.as_mut_ptr()).collect();
    let [mut input, mut output] = [&mut input_pointers, &mut output_pointers].map(|pointers| {
        let mut bus: AudioBusBuffers = unsafe { std::mem::zeroed() };
        bus.numChannels = pointers.len() as i32;
        bus.__field0.channelBuffers32 = pointers.as_mut_ptr();
        bus
    });
    output.silenceFlags = 3;
    let mut block = ProcessData {
        numSamples: BLOCK as i32,
        numInputs: 1,
        numOutputs: 1,
        inputs: &mut input,
        outputs: &mut output,
        ..unsafe { std::mem::zeroed() }
    };
    assert_eq!(without_allocating(|| unsafe { host.processor.process(&mut block) }), kResultOk);
    (outputs, output.silenceFlags)
}

#[test]
fn missing_channels_are_silence_and_extra_ones_are_silenced() {
    let sound = hiss(BLOCK);
    let silence = vec![0.0; BLOCK];
    let processed = Host::active().play(&sound, &[]);
    assert!(processed != silence);
    let stereo = [Some(&sound[..]); 2];
    assert!(play_channels(&Host::active(), &stereo, 2) == (vec![processed, silence.clone()], 0));
    for inputs in [&[][..], &[None]] {
        assert!(play_channels(&Host::active(), inputs, 1) == (vec![silence.clone()], 0));
    }
    play_channels(&Host::active(), &stereo, 0);
}

#[test]
fn a_value_given_to_the_controller_is_read_back_and_saved_but_only_a_block_changes_the_sound() {
    let sound = hiss(30_000);
    for (id, value) in [(Id::Mix, 0.25), (Id::Bypass, 1.0), (Id::Curve, 1.0)] {
        let [told, automated] = [(); 2].map(|()| Host::active());
        let read = |host: &Host| unsafe { host.controller.getParamNormalized(host.id(id)) };
        let tell = || assert_eq!(unsafe { told.controller.setParamNormalized(told.id(id), value) }, kResultOk);
        automated.play(&[], &[(id, &[(0, value)])]);
        tell();
        assert_eq!(read(&told), value);
        assert!(told.save() == automated.save());
        assert!(told.play(&sound, &[]) == Host::active().play(&sound, &[]));
        tell();
        told.activate(REAL_TIME);
        assert_eq!(read(&told), value);
    }
}

#[test]
fn samples_of_64_bits_are_refused() {
    let host = Host::active();
    let mut setup = ProcessSetup { processMode: 0, symbolicSampleSize: 1, maxSamplesPerBlock: 64, sampleRate: 96e3 };
    unsafe {
        assert_ne!(host.processor.setupProcessing(&mut setup), kResultOk);
        let mut block = ProcessData { symbolicSampleSize: 1, numSamples: 64, ..std::mem::zeroed() };
        assert_ne!(host.processor.process(&mut block), kResultOk);
    }
    assert_eq!(host.latency(), 2160);
}

#[test]
fn bytes_after_a_state_are_ignored() {
    for padding in [&b"\0"[..], b"\0\0\0", b"\xffJUCEPrivateData"] {
        let host = Host::active();
        host.load(&[&live_state(), padding].concat());
        assert_eq!(host.latency(), 480);
    }
}

#[cfg(all(target_os = "linux", feature = "editor"))]
mod view {
    use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::ITimerHandlerTrait;
    use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{IComponent, IComponentHandlerTrait};
    use nice_plug::wrapper::vst3::vst3::Steinberg::{
        IPlugView, IPlugViewContentScaleSupport, IPlugViewContentScaleSupportTrait, IPlugViewTrait, ViewRect,
    };
    use nice_plug::wrapper::vst3::vst3::{ComPtr, ComWrapper};

    use super::super::host::RunLoop;
    use super::super::on_another_thread;
    use super::*;
    use crate::plugin::export::vst3::Instance;
    use crate::plugin::export::vst3::handler::Edit;
    use crate::plugin::threads::{WindowSize, lock};

    fn host_with_view(instance: &ComWrapper<Instance>) -> (Host, ComPtr<IPlugView>) {
        let host = Host::with_component(instance.to_com_ptr::<IComponent>().unwrap(), std::ptr::null_mut());
        let view = unsafe { ComPtr::from_raw(host.controller.createView(c"editor".as_ptr())) }.unwrap();
        (host, view)
    }

    #[test]
    fn edits_reach_the_host_in_order_on_its_ui_thread_and_none_is_lost_when_the_view_closes() {
        let instance = ComWrapper::new(Instance::new(None));
        let (host, view) = host_with_view(&instance);
        let run_loop = ComWrapper::new(RunLoop::default());
        unsafe { view.setFrame(run_loop.as_com_ref().unwrap().as_ptr()) };
        let proxy = instance.handler();
        on_another_thread(|| unsafe {
            proxy.beginEdit(7);
            proxy.performEdit(7, 0.5);
        });
        assert!(lock(&host.handler.edits).is_empty());
        let timer = lock(&run_loop.timers)[0].clone();
        unsafe { timer.onTimer() };
        assert_eq!(lock(&host.handler.edits).len(), 2);
        on_another_thread(|| _ = unsafe { proxy.endEdit(7) });
        drop(view);
        let expected = [Edit::Begin(7), Edit::Perform(7, 0.5), Edit::End(7)];
        assert_eq!(*lock(&host.handler.edits), expected.map(|edit| (edit, std::thread::current().id())));
        assert!(lock(&run_loop.timers).is_empty());
    }

    #[test]
    fn the_size_before_attaching_is_the_chosen_size_times_the_display_scale() {
        let instance = ComWrapper::new(Instance::new(None));
        let (_host, view) = host_with_view(&instance);
        let size_at = |scale| unsafe {
            assert_eq!(view.cast::<IPlugViewContentScaleSupport>().unwrap().setContentScaleFactor(scale), kResultOk);
            let mut size: ViewRect = std::mem::zeroed();
            assert_eq!(view.getSize(&mut size), kResultOk);
            (size.right, size.bottom)
        };
        assert_eq!([1.0, 1.5, 2.0].map(size_at), [(1280, 760), (1920, 1140), (2560, 1520)]);
        instance.state().host.editor().save_window_size(WindowSize { width: 1200.0, height: 800.0, scale: 1.25 });
        assert_eq!(size_at(1.5), (2250, 1500));
    }
}
