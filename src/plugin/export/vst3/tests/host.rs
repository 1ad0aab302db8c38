//! A minimal VST3 host for the tests. It runs one mono instance of the plugin.

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

use nice_plug::wrapper::vst3::PluginInfo;
use nice_plug::wrapper::vst3::vst3::Steinberg::Linux::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComRef, ComWrapper, Interface};

use crate::plugin::Hushbrush;
use crate::plugin::export::vst3::GetPluginFactory;
use crate::plugin::export::vst3::handler::Edit;
use crate::plugin::export::vst3::stream::MemoryStream;
use crate::plugin::threads::lock;
use crate::preset::params::Id;
use crate::testing::without_allocating;

pub const REAL_TIME: i32 = 0;
pub const OFFLINE: i32 = 2;

/// Waits until `is_done` returns true. The time limit exists only so that a failing test does not hang.
#[track_caller]
pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    for _ in 0..60_000 {
        if is_done() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    panic!("timed out while waiting for the condition");
}

/// The host's component handler, which records the plugin's calls.
#[derive(Default)]
pub struct Handler {
    /// Each parameter edit, with the thread on which it arrived.
    pub edits: Mutex<Vec<(Edit, ThreadId)>>,
    /// The thread on which each restart was requested.
    pub restarts: Mutex<Vec<ThreadId>>,
    /// While a test holds this lock, `restartComponent` blocks.
    pub gate: Arc<Mutex<()>>,
}

impl Class for Handler {
    type Interfaces = (IComponentHandler,);
}

impl Handler {
    fn record(&self, edit: Edit) -> tresult {
        lock(&self.edits).push((edit, std::thread::current().id()));
        kResultOk
    }
}

impl IComponentHandlerTrait for Handler {
    unsafe fn beginEdit(&self, id: ParamID) -> tresult {
        self.record(Edit::Begin(id))
    }

    unsafe fn performEdit(&self, id: ParamID, normalised: f64) -> tresult {
        self.record(Edit::Perform(id, normalised))
    }

    unsafe fn endEdit(&self, id: ParamID) -> tresult {
        self.record(Edit::End(id))
    }

    unsafe fn restartComponent(&self, _: i32) -> tresult {
        lock(&self.restarts).push(std::thread::current().id());
        drop(lock(&self.gate));
        kResultOk
    }
}

/// A Linux host's context, which also serves as the editor's frame.
#[derive(Default)]
pub struct RunLoop {
    pub handlers: Mutex<Vec<(ComPtr<IEventHandler>, FileDescriptor)>>,
    pub timers: Mutex<Vec<ComPtr<ITimerHandler>>>,
}

impl Class for RunLoop {
    type Interfaces = (IRunLoop, IPlugFrame);
}

impl IRunLoopTrait for RunLoop {
    unsafe fn registerEventHandler(&self, handler: *mut IEventHandler, descriptor: FileDescriptor) -> tresult {
        lock(&self.handlers).push((unsafe { ComRef::from_raw(handler) }.unwrap().to_com_ptr(), descriptor));
        kResultOk
    }

    unsafe fn unregisterEventHandler(&self, handler: *mut IEventHandler) -> tresult {
        lock(&self.handlers).retain(|(known, _)| known.as_ptr() != handler);
        kResultOk
    }

    unsafe fn registerTimer(&self, timer: *mut ITimerHandler, _: TimerInterval) -> tresult {
        lock(&self.timers).push(unsafe { ComRef::from_raw(timer) }.unwrap().to_com_ptr());
        kResultOk
    }

    unsafe fn unregisterTimer(&self, timer: *mut ITimerHandler) -> tresult {
        lock(&self.timers).retain(|known| known.as_ptr() != timer);
        kResultOk
    }
}

impl IPlugFrameTrait for RunLoop {
    unsafe fn resizeView(&self, _: *mut IPlugView, _: *mut ViewRect) -> tresult {
        kResultOk
    }
}

/// A stream that transfers at most `max_transfer` bytes in each call, and fails if more than `capacity` bytes are
/// written in total.
struct LimitedStream {
    inner: ComPtr<IBStream>,
    max_transfer: i32,
    capacity: Cell<i32>,
}

impl Class for LimitedStream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for LimitedStream {
    unsafe fn read(&self, buffer: *mut c_void, len: i32, count: *mut i32) -> tresult {
        unsafe { self.inner.read(buffer, len.min(self.max_transfer), count) }
    }

    unsafe fn write(&self, buffer: *mut c_void, len: i32, count: *mut i32) -> tresult {
        let len = len.min(self.max_transfer);
        self.capacity.set(self.capacity.get() - len);
        if self.capacity.get() < 0 { kResultFalse } else { unsafe { self.inner.write(buffer, len, count) } }
    }

    unsafe fn seek(&self, offset: i64, mode: i32, position: *mut i64) -> tresult {
        unsafe { self.inner.seek(offset, mode, position) }
    }

    unsafe fn tell(&self, position: *mut i64) -> tresult {
        unsafe { self.inner.tell(position) }
    }
}

/// Calls `transfer` with a [`LimitedStream`] that contains `bytes`. If the transfer succeeds, returns the contents of
/// the stream afterwards.
pub fn with_stream(
    bytes: &[u8],
    max_transfer: i32,
    capacity: i32,
    transfer: impl FnOnce(*mut IBStream) -> tresult,
) -> Option<Vec<u8>> {
    let (result, bytes) = MemoryStream::with_bytes(bytes.to_vec(), |inner| {
        let inner = unsafe { ComRef::from_raw(inner) }.unwrap().to_com_ptr();
        let stream = ComWrapper::new(LimitedStream { inner, max_transfer, capacity: capacity.into() });
        transfer(stream.as_com_ref().unwrap().as_ptr())
    });
    (result == kResultOk).then_some(bytes)
}

struct ParamQueue {
    id: ParamID,
    points: Vec<(i32, f64)>,
}

impl Class for ParamQueue {
    type Interfaces = (IParamValueQueue,);
}

impl IParamValueQueueTrait for ParamQueue {
    unsafe fn getParameterId(&self) -> ParamID {
        self.id
    }

    unsafe fn getPointCount(&self) -> i32 {
        self.points.len() as i32
    }

    unsafe fn getPoint(&self, index: i32, offset: *mut i32, value: *mut f64) -> tresult {
        unsafe { (*offset, *value) = self.points[index as usize] };
        kResultOk
    }

    unsafe fn addPoint(&self, _: i32, _: f64, _: *mut i32) -> tresult {
        kNotImplemented
    }
}

struct ParamChanges(Vec<ComPtr<IParamValueQueue>>);

impl Class for ParamChanges {
    type Interfaces = (IParameterChanges,);
}

impl IParameterChangesTrait for ParamChanges {
    unsafe fn getParameterCount(&self) -> i32 {
        self.0.len() as i32
    }

    unsafe fn getParameterData(&self, index: i32) -> *mut IParamValueQueue {
        self.0[index as usize].as_ptr()
    }

    unsafe fn addParameterData(&self, _: *const ParamID, _: *mut i32) -> *mut IParamValueQueue {
        std::ptr::null_mut()
    }
}

/// The automation points of each parameter. A point is a sample offset in the block and a normalised value.
pub type Points<'a> = &'a [(Id, &'a [(i32, f64)])];

pub struct Host {
    pub component: ComPtr<IComponent>,
    pub processor: ComPtr<IAudioProcessor>,
    pub controller: ComPtr<IEditController>,
    pub handler: ComWrapper<Handler>,
    /// The number of samples played since the last activation, which is also the position on the timeline.
    position: AtomicUsize,
}

impl Host {
    pub fn new() -> Self {
        Self::with_context(std::ptr::null_mut())
    }

    pub fn with_context(context: *mut FUnknown) -> Self {
        let class = PluginInfo::for_plugin::<Hushbrush>().cid;
        let mut component = std::ptr::null_mut();
        unsafe {
            let factory = ComPtr::from_raw(GetPluginFactory()).unwrap();
            factory.createInstance(class.as_ptr().cast(), IComponent::IID.as_ptr().cast(), &mut component);
            Self::with_component(ComPtr::from_raw(component.cast::<IComponent>()).unwrap(), context)
        }
    }

    pub fn with_component(component: ComPtr<IComponent>, context: *mut FUnknown) -> Self {
        unsafe {
            let host = Self {
                processor: component.cast().unwrap(),
                controller: component.cast().unwrap(),
                component,
                handler: ComWrapper::new(Handler::default()),
                position: AtomicUsize::new(0),
            };
            host.component.initialize(context);
            host.controller.setComponentHandler(host.handler.as_com_ref().unwrap().as_ptr());
            let [mut input, mut output] = [SpeakerArr::kMono; 2];
            assert_eq!(host.processor.setBusArrangements(&mut input, 1, &mut output, 1), kResultOk);
            host
        }
    }

    pub fn active() -> Self {
        let host = Self::new();
        host.activate(REAL_TIME);
        host
    }

    /// Activates the plugin and moves the position back to 0. It deactivates the plugin first, so it also serves as a
    /// restart.
    pub fn activate(&self, mode: i32) {
        self.position.store(0, SeqCst);
        let mut setup =
            ProcessSetup { processMode: mode, symbolicSampleSize: 0, maxSamplesPerBlock: 1 << 20, sampleRate: 48e3 };
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
            self.processor.setupProcessing(&mut setup);
            assert_eq!(self.component.setActive(1), kResultOk);
            self.processor.setProcessing(1);
        }
    }

    pub fn id(&self, id: Id) -> ParamID {
        let mut info: ParameterInfo = unsafe { std::mem::zeroed() };
        unsafe { self.controller.getParameterInfo(crate::plugin::state::host_index(id) as i32, &mut info) };
        info.id
    }

    pub fn restarts(&self) -> usize {
        lock(&self.handler.restarts).len()
    }

    pub fn latency(&self) -> u32 {
        unsafe { self.processor.getLatencySamples() }
    }

    pub fn tail(&self) -> u32 {
        unsafe { self.processor.getTailSamples() }
    }

    pub fn save(&self) -> Vec<u8> {
        with_stream(&[], i32::MAX, i32::MAX, |stream| unsafe { self.component.getState(stream) }).unwrap()
    }

    pub fn load(&self, state: &[u8]) {
        with_stream(state, i32::MAX, 0, |stream| unsafe { self.component.setState(stream) }).unwrap();
    }

    pub fn play(&self, input: &[f32], points: Points) -> Vec<f32> {
        self.play_in_mode(REAL_TIME, input, points)
    }

    /// Processes one block, and fails if the plugin allocates or frees memory.
    pub fn play_in_mode(&self, mode: i32, input: &[f32], points: Points) -> Vec<f32> {
        let queue = |&(id, points): &(Id, &[(i32, f64)])| {
            ComWrapper::new(ParamQueue { id: self.id(id), points: points.to_vec() }).to_com_ptr().unwrap()
        };
        let changes = ComWrapper::new(ParamChanges(points.iter().map(queue).collect()));
        let mut samples = input.to_vec();
        let mut channel = samples.as_mut_ptr();
        let mut bus: AudioBusBuffers = unsafe { std::mem::zeroed() };
        bus.numChannels = 1;
        bus.__field0.channelBuffers32 = &mut channel;
        let mut context: ProcessContext = unsafe { std::mem::zeroed() };
        context.state = ProcessContext_::StatesAndFlags_::kPlaying as _;
        context.projectTimeSamples = self.position.fetch_add(input.len(), SeqCst) as i64;
        let mut block = ProcessData {
            processMode: mode,
            numSamples: input.len() as i32,
            numInputs: 1,
            numOutputs: 1,
            inputs: &raw mut bus,
            outputs: &raw mut bus,
            inputParameterChanges: changes.as_com_ref().unwrap().as_ptr(),
            processContext: &mut context,
            ..unsafe { std::mem::zeroed() }
        };
        assert_eq!(without_allocating(|| unsafe { self.processor.process(&mut block) }), kResultOk);
        samples
    }
}
