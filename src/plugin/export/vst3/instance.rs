//! One VST3 plugin instance. It forwards to the framework the calls that the framework handles correctly. It handles
//! the buffers, the latency, the tail, the process mode, automation and the state streams itself.

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

use nice_plug::wrapper::vst3::Wrapper;
use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::IRunLoop;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::ProcessModes_::kOffline;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::SymbolicSampleSizes_::kSample32;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
    BusDirection, BusInfo, CString, IAudioProcessor, IAudioProcessorTrait, IComponent, IComponentHandler,
    IComponentTrait, IEditController, IEditControllerTrait, IProcessContextRequirements,
    IProcessContextRequirementsTrait, IUnitInfo, IUnitInfoTrait, IoMode, MediaType, ParamID, ParameterInfo,
    ProcessData, ProcessSetup, ProgramListID, ProgramListInfo, RoutingInfo, SpeakerArrangement, String128, TChar,
    UnitID, UnitInfo,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::{
    FIDString, FUnknown, IBStream, IPlugView, IPluginBaseTrait, TBool, TUID, kInvalidArgument, kNotInitialized,
    kResultFalse, kResultOk, tresult,
};
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};

use super::automation::Automation;
use super::forward::forward;
use super::framework::Framework;
use super::handler::HandlerProxy;
use super::latency::{LatencyReporter, LatencyTimer};
use super::pending::PendingValues;
use super::sidechain::SidechainBus;
use super::stream::{self, MemoryStream};
use super::{buses, retain, view};
use crate::audio::RATES_HZ;
use crate::plugin::Hushbrush;
use crate::plugin::export::buffers::{BufferAdapter, SIDECHAIN_BUS, array};
use crate::plugin::threads::{StatusHandle, lock};
use crate::preset::params::Id;

pub struct Instance {
    framework: ManuallyDrop<Framework>,
    automation: Automation,
    pending: PendingValues,
    buffers: BufferAdapter,
    sidechain: SidechainBus,
    /// The framework and the latency reporter reach the host's component handler through this.
    handler: ComWrapper<HandlerProxy>,
    status: StatusHandle,
    latency: Arc<LatencyReporter>,
    /// The run loop that the host gave to the factory, if any.
    factory_run_loop: Option<ComPtr<IRunLoop>>,
    /// Announces latency changes from the host's run loop, if the host offers one.
    timer: Mutex<Option<LatencyTimer>>,
    /// The thread that created the instance, which is assumed to be the host's UI thread.
    ui_thread: ThreadId,
    /// Whether the last call to `setupProcessing` selected offline processing.
    is_set_up_offline: AtomicBool,
    /// The longest block that the last call to `setupProcessing` announced.
    max_frames: AtomicUsize,
    is_processing: AtomicBool,
}

impl Class for Instance {
    type Interfaces = (IComponent, IEditController, IAudioProcessor, IProcessContextRequirements, IUnitInfo);
}

fn is_offline(process_mode: i32) -> bool {
    i64::from(process_mode) == i64::from(kOffline)
}

fn is_32_bit(sample_size: i32) -> bool {
    i64::from(sample_size) == i64::from(kSample32)
}

impl Instance {
    pub fn new(factory_run_loop: Option<ComPtr<IRunLoop>>) -> Self {
        let framework = Framework::new();
        let state = &framework.plugin.state;
        let handler = ComWrapper::new(HandlerProxy::default());
        if let Some(handler) = handler.as_com_ref::<IComponentHandler>() {
            // SAFETY: the proxy is alive, and the framework takes a counted reference to it.
            unsafe { framework.wrapper.setComponentHandler(handler.as_ptr()) };
        }
        let latency = Arc::new(LatencyReporter::new(state.params.clone(), handler.clone()));
        let executor = framework.plugin.executor.clone();
        let reporter = latency.clone();
        state.host.set_worker_callback(Some(Box::new(move || {
            if !reporter.needs_task() {
                return;
            }
            let has_changed = reporter.take_change();
            if has_changed {
                let reporter = reporter.clone();
                executor.execute_gui(Box::new(move || reporter.announce()));
            }
        })));
        Self {
            automation: Automation::new(&framework),
            pending: PendingValues::new(&framework),
            buffers: BufferAdapter::new(state.sidechain.clone()),
            sidechain: SidechainBus::new(),
            handler,
            status: state.host.status(),
            framework: ManuallyDrop::new(framework),
            latency,
            factory_run_loop,
            timer: Mutex::default(),
            ui_thread: std::thread::current().id(),
            is_set_up_offline: AtomicBool::new(false),
            max_frames: AtomicUsize::new(0),
            is_processing: AtomicBool::new(false),
        }
    }

    #[cfg(all(test, feature = "editor"))]
    pub fn state(&self) -> &crate::plugin::state::State {
        &self.framework.plugin.state
    }

    /// The component handler that the editor's edits go to.
    #[cfg(all(test, target_os = "linux", feature = "editor"))]
    pub fn handler(&self) -> ComWrapper<HandlerProxy> {
        self.handler.clone()
    }

    fn inner(&self) -> &Wrapper<Hushbrush> {
        &self.framework.wrapper
    }

    /// If the latency has changed, arranges for the timer or the worker thread to announce that to the host. This is
    /// safe on the audio thread.
    fn announce_latency_later(&self) {
        if self.latency.needs_task() {
            self.status.wake_worker();
        }
    }

    /// If the latency has changed, announces that to the host: immediately if this is the UI thread, and later
    /// otherwise.
    fn announce_latency(&self) {
        if std::thread::current().id() == self.ui_thread {
            self.latency.announce_if_changed();
        } else {
            self.announce_latency_later();
        }
    }

    fn disconnect_from_host(&self) {
        *lock(&self.timer) = None;
        self.handler.set_host(None);
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        self.disconnect_from_host();
        self.framework.plugin.state.host.set_worker_callback(None);
        // SAFETY: the field is not used again.
        unsafe { ManuallyDrop::take(&mut self.framework) }.release();
    }
}

impl IPluginBaseTrait for Instance {
    /// A host may call this twice, once for the component and once for the edit controller.
    unsafe fn initialize(&self, context: *mut FUnknown) -> tresult {
        // SAFETY: the context is the host's.
        let run_loop = unsafe { retain(context) }.and_then(|context| context.cast());
        let mut timer = lock(&self.timer);
        if timer.is_none()
            && let Some(run_loop) = run_loop.or_else(|| self.factory_run_loop.clone())
        {
            *timer = LatencyTimer::start(run_loop, self.latency.clone());
        }
        // SAFETY: the framework gets the host's context unchanged.
        unsafe { self.inner().initialize(context) }
    }

    /// The host may free its component handler after this call, so this waits for any announcement that is in progress.
    unsafe fn terminate(&self) -> tresult {
        self.disconnect_from_host();
        self.framework.finish_tasks();
        // SAFETY: the call takes no pointers.
        unsafe { self.inner().terminate() }
    }
}

impl IComponentTrait for Instance {
    forward! { inner as IComponentTrait:
        fn getControllerClassId(id: *mut TUID) -> tresult;
        fn setIoMode(mode: IoMode) -> tresult;
        fn getBusCount(media: MediaType, direction: BusDirection) -> i32;
        fn getRoutingInfo(input: *mut RoutingInfo, output: *mut RoutingInfo) -> tresult;
    }

    unsafe fn getBusInfo(&self, media: MediaType, direction: BusDirection, index: i32, info: *mut BusInfo) -> tresult {
        // SAFETY: the framework gets the host's pointer unchanged. If it succeeds, the pointer is not null.
        unsafe {
            let result = self.inner().getBusInfo(media, direction, index, info);
            if result == kResultOk && SidechainBus::is_audio(media) && SidechainBus::is_at(direction, index) {
                self.sidechain.describe(&mut *info);
            }
            result
        }
    }

    unsafe fn activateBus(&self, media: MediaType, direction: BusDirection, index: i32, state: TBool) -> tresult {
        if SidechainBus::is_audio(media) && SidechainBus::is_at(direction, index) {
            self.sidechain.is_deactivated.store(state == 0, Relaxed);
        }
        // SAFETY: the call takes no pointers.
        unsafe { self.inner().activateBus(media, direction, index, state) }
    }

    unsafe fn setActive(&self, state: TBool) -> tresult {
        self.status.set_offline(self.is_set_up_offline.load(Relaxed));
        // SAFETY: the call takes no pointers.
        let result = unsafe { self.inner().setActive(state) };
        let is_active = state != 0 && result == kResultOk;
        if is_active && let Some(layout) = self.framework.plugin.state.host.layout() {
            self.buffers.activate(layout.channels, self.max_frames.load(Relaxed));
        }
        self.latency.set_active(is_active);
        self.announce_latency();
        result
    }

    unsafe fn setState(&self, state: *mut IBStream) -> tresult {
        // SAFETY: the stream is the host's.
        let Some(state) = (unsafe { retain(state) }) else { return kInvalidArgument };
        let Some(bytes) = stream::read_all(&state) else { return kResultFalse };
        // SAFETY: `with_bytes` keeps the copy alive during the call.
        let load = |copy| unsafe { IComponentTrait::setState(self.inner(), copy) };
        let (result, _) = MemoryStream::with_bytes(stream::without_padding(bytes), load);
        if result == kResultOk {
            self.pending.clear();
        }
        self.announce_latency();
        result
    }

    unsafe fn getState(&self, state: *mut IBStream) -> tresult {
        // SAFETY: the stream is the host's.
        let Some(state) = (unsafe { retain(state) }) else { return kInvalidArgument };
        // SAFETY: `with_bytes` keeps the copy alive during the call.
        let save = |copy| unsafe { IComponentTrait::getState(self.inner(), copy) };
        let (result, bytes) = MemoryStream::with_bytes(Vec::new(), save);
        let Ok(bytes) = self.pending.merged_into(bytes) else { return kResultFalse };
        if result == kResultOk && stream::write_all(&state, &bytes) { kResultOk } else { kResultFalse }
    }
}

impl IEditControllerTrait for Instance {
    forward! { inner as IEditControllerTrait:
        fn setComponentState(state: *mut IBStream) -> tresult;
        fn setState(state: *mut IBStream) -> tresult;
        fn getState(state: *mut IBStream) -> tresult;
        fn getParameterCount() -> i32;
        fn getParamStringByValue(id: ParamID, normalised: f64, text: *mut String128) -> tresult;
        fn getParamValueByString(id: ParamID, text: *mut TChar, normalised: *mut f64) -> tresult;
        fn normalizedParamToPlain(id: ParamID, normalised: f64) -> f64;
        fn plainParamToNormalized(id: ParamID, plain: f64) -> f64;
    }

    /// Checks the index first, because the framework panics if it equals the number of parameters.
    unsafe fn getParameterInfo(&self, index: i32, info: *mut ParameterInfo) -> tresult {
        // SAFETY: the framework gets the host's pointer unchanged.
        unsafe {
            if index < self.getParameterCount() { self.inner().getParameterInfo(index, info) } else { kInvalidArgument }
        }
    }

    unsafe fn getParamNormalized(&self, id: ParamID) -> f64 {
        // SAFETY: the call takes no pointers.
        self.pending.get(id).unwrap_or_else(|| unsafe { self.inner().getParamNormalized(id) })
    }

    unsafe fn setParamNormalized(&self, id: ParamID, normalised: f64) -> tresult {
        // A change of Latency does not wait for a block, because the host must know the new latency before it aligns
        // that block.
        let is_latency = id == self.automation.vst3_id(Id::Latency);
        if self.is_processing.load(Relaxed) && !is_latency {
            return if self.pending.set(id, normalised) { kResultOk } else { kInvalidArgument };
        }
        if !self.automation.set(id, normalised) {
            return kInvalidArgument;
        }
        if is_latency {
            self.announce_latency();
        }
        kResultOk
    }

    unsafe fn setComponentHandler(&self, handler: *mut IComponentHandler) -> tresult {
        // SAFETY: the handler is the host's.
        self.handler.set_host(unsafe { retain(handler) });
        kResultOk
    }

    unsafe fn createView(&self, name: FIDString) -> *mut IPlugView {
        // SAFETY: the framework gets the host's string unchanged, and returns null or a reference that the caller owns.
        let inner = unsafe { ComPtr::from_raw(self.inner().createView(name)) };
        inner.and_then(|inner| view::wrap(inner, self.handler.clone())).map_or(std::ptr::null_mut(), ComPtr::into_raw)
    }
}

impl IAudioProcessorTrait for Instance {
    forward! { inner as IAudioProcessorTrait:
        fn canProcessSampleSize(size: i32) -> tresult;
    }

    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: i32,
        outputs: *mut SpeakerArrangement,
        output_count: i32,
    ) -> tresult {
        // SAFETY: each of the host's arrays has the length that is given for it.
        unsafe {
            self.sidechain.set_arrangements(array(inputs, input_count), |inputs| {
                self.inner().setBusArrangements(inputs.as_mut_ptr(), inputs.len() as i32, outputs, output_count)
            })
        }
    }

    unsafe fn getBusArrangement(&self, direction: BusDirection, index: i32, out: *mut SpeakerArrangement) -> tresult {
        // SAFETY: the framework gets the host's pointer unchanged. If it succeeds, the pointer is not null.
        unsafe {
            let result = self.inner().getBusArrangement(direction, index, out);
            if result == kResultOk && SidechainBus::is_at(direction, index) {
                *out = self.sidechain.arrangement();
            }
            result
        }
    }

    unsafe fn getLatencySamples(&self) -> u32 {
        self.latency.report()
    }

    unsafe fn getTailSamples(&self) -> u32 {
        self.status.tail_samples(self.latency.samples())
    }

    /// Records the process mode here, because the framework would pass the plugin the mode of the previous call.
    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        // SAFETY: the host's pointer is valid or null.
        let Some(&ProcessSetup { processMode, sampleRate, symbolicSampleSize, maxSamplesPerBlock }) =
            (unsafe { setup.as_ref() })
        else {
            return kInvalidArgument;
        };
        if !is_32_bit(symbolicSampleSize) {
            return kResultFalse;
        }
        self.max_frames.store(maxSamplesPerBlock.max(0) as usize, Relaxed);
        self.is_set_up_offline.store(is_offline(processMode), Relaxed);
        self.status.set_offline(is_offline(processMode));
        self.latency.rate.store((sampleRate.round() as u32).min(*RATES_HZ.end()), Relaxed);
        // SAFETY: the framework gets the host's pointer unchanged.
        unsafe { self.inner().setupProcessing(setup) }
    }

    unsafe fn setProcessing(&self, state: TBool) -> tresult {
        self.is_processing.store(state != 0, Relaxed);
        // A value that no block has followed must not be lost when the blocks stop.
        self.pending.drain(|id, normalised| _ = self.automation.set(id, normalised));
        // SAFETY: the call takes no pointers.
        unsafe { self.inner().setProcessing(state) }
    }

    unsafe fn process(&self, block: *mut ProcessData) -> tresult {
        // SAFETY: the host's pointer is valid or null.
        let Some(block) = (unsafe { block.as_ref() }) else { return kInvalidArgument };
        // The framework panics if processing has not been set up.
        if self.latency.rate.load(Relaxed) == 0 {
            return kNotInitialized;
        }
        if block.numSamples > 0 && !is_32_bit(block.symbolicSampleSize) {
            return kInvalidArgument;
        }
        self.status.set_offline(self.is_set_up_offline.load(Relaxed) || is_offline(block.processMode));
        self.pending.clear();
        let mut block = *block;
        if self.sidechain.is_deactivated.load(Relaxed) {
            block.numInputs = block.numInputs.min(SIDECHAIN_BUS as i32);
        }
        // SAFETY: the host keeps the block and all that it points to valid during this call. Each copy of the block
        // points only to those things and to locals of the function that made the copy.
        let result = unsafe {
            buses::with_fitted(&self.buffers, &block, |block| {
                self.automation.split(block, |part| self.inner().process(part))
            })
        };
        self.announce_latency_later();
        result
    }
}

impl IProcessContextRequirementsTrait for Instance {
    forward! { inner as IProcessContextRequirementsTrait:
        fn getProcessContextRequirements() -> u32;
    }
}

impl IUnitInfoTrait for Instance {
    forward! { inner as IUnitInfoTrait:
        fn getUnitCount() -> i32;
        fn getUnitInfo(index: i32, info: *mut UnitInfo) -> tresult;
        fn getProgramListCount() -> i32;
        fn getProgramListInfo(index: i32, info: *mut ProgramListInfo) -> tresult;
        fn getProgramName(list: ProgramListID, program: i32, name: *mut String128) -> tresult;
        fn getProgramInfo(list: ProgramListID, program: i32, attribute: CString, value: *mut String128) -> tresult;
        fn hasProgramPitchNames(list: ProgramListID, program: i32) -> tresult;
        fn getProgramPitchName(list: ProgramListID, program: i32, pitch: i16, name: *mut String128) -> tresult;
        fn getSelectedUnit() -> UnitID;
        fn selectUnit(unit: UnitID) -> tresult;
        fn getUnitByBus(
            media: MediaType, direction: BusDirection, bus: i32, channel: i32, unit: *mut UnitID
        ) -> tresult;
        fn setUnitProgramData(list_or_unit: i32, program: i32, data: *mut IBStream) -> tresult;
    }
}
