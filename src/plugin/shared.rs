//! What the audio thread shares with the others. It touches only the queues and the atomics.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam::queue::ArrayQueue;

use crate::engine::Engine;
use crate::engine::scene::{Scene, SceneBuilder};
use crate::error::{Error, Result};
use crate::expander::profile::{LearnError, Profile};
use crate::preset::Document;
use crate::preset::params::Settings;

/// Enough for the learner's bins at 768 kHz. Pages that are never written take no memory.
const LESSON_CAPACITY: usize = crate::expander::profile::MAX_BINS;

/// Nothing here is left half changed by a panic, so a poisoned lock is still good.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Default)]
pub struct Saved {
    pub document: Document,
    /// Fields of the loaded state that this release does not understand, to be saved back.
    pub kept_fields: BTreeMap<String, String>,
    /// Why the loaded state's document could not be read.
    pub unreadable: Option<Error>,
    /// How many states have been loaded, and how many learned profiles taken in.
    pub loads: u64,
    pub lessons: u64,
}

/// Goes to the audio thread, and comes back with the old parts in it to be dropped.
struct Delivery {
    scene: Box<Scene>,
    engine: Option<Box<Engine>>,
    lessons: u64,
}

pub struct Shared {
    saved: Mutex<Saved>,
    /// Held for as long as a scene is being built, which keeps deliveries in order.
    builder: Mutex<Option<SceneBuilder>>,
    /// The sample rate, above the channels in the low byte; 0 before the first activation.
    layout: AtomicU64,
    deliveries: ArrayQueue<Delivery>,
    returns: ArrayQueue<Delivery>,
    /// Two buffers go round: the newest profile with its number, and the spare.
    lesson: ArrayQueue<(u64, Profile)>,
    blanks: ArrayQueue<Profile>,
    lessons: AtomicU64,
    /// Raised as a load begins, long before its scene is ready.
    loads_begun: AtomicU64,
    pub failed_lesson: ArrayQueue<LearnError>,
    /// See [`crate::engine::learning::Learning::adopted`].
    pub adopted: AtomicBool,
    #[cfg(feature = "editor")]
    pub feed: super::feed::Feed,
}

impl Shared {
    pub fn new() -> Self {
        let blanks = ArrayQueue::new(2);
        (0..2)
            .for_each(|_| drop(blanks.push(Profile { step_hz: 1.0, density_db: Vec::with_capacity(LESSON_CAPACITY) })));
        Self {
            saved: Mutex::default(),
            builder: Mutex::default(),
            layout: AtomicU64::new(0),
            deliveries: ArrayQueue::new(1),
            returns: ArrayQueue::new(4),
            lesson: ArrayQueue::new(2),
            blanks,
            lessons: AtomicU64::new(0),
            loads_begun: AtomicU64::new(0),
            failed_lesson: ArrayQueue::new(1),
            adopted: AtomicBool::new(false),
            #[cfg(feature = "editor")]
            feed: super::feed::Feed::new(),
        }
    }

    /// The sample rate and the number of channels.
    pub fn layout(&self) -> Option<(u32, usize)> {
        Some(self.layout.load(Relaxed))
            .filter(|&packed| packed > 0)
            .map(|packed| ((packed >> 8) as u32, packed as u8 as usize))
    }

    /// What is saved, with the newest learned profile taken in.
    pub fn lock_saved(&self) -> MutexGuard<'_, Saved> {
        let mut saved = lock(&self.saved);
        while let Some((number, profile)) = self.lesson.pop() {
            saved.document.profile = Some(Arc::new(profile.clone()));
            saved.lessons = number;
            drop(self.blanks.push(profile));
        }
        saved
    }

    pub fn saved(&self) -> Saved {
        self.lock_saved().clone()
    }

    /// Replaces all that is saved. The engine has it before its next sample.
    pub fn load(&self, document: Result<Document>, kept_fields: BTreeMap<String, String>) {
        self.loads_begun.fetch_add(1, Relaxed);
        let mut saved = self.lock_saved();
        saved.unreadable = document.as_ref().err().cloned();
        saved.kept_fields = kept_fields;
        saved.loads = saved.loads + 1;
        saved.document = document.unwrap_or_default();
        drop(saved);
        self.adopted.store(false, Relaxed);
        self.publish(|_| {}, None);
    }

    /// Sends the engine the document, after `alter`, which is not saved. With `settings`, also a
    /// whole new engine. May take long.
    pub fn publish(&self, alter: impl FnOnce(&mut Document), settings: Option<&Settings>) {
        let mut builder = lock(&self.builder);
        let Some(builder) = builder.as_mut() else { return };
        let Saved { mut document, lessons, .. } = self.saved();
        alter(&mut document);
        let mut scene = || Box::new(builder.build(&document));
        let first_scene = settings.map(|settings| (settings, scene()));
        let scene = scene();
        let engine = first_scene
            .map(|(settings, scene)| Box::new(Engine::with_scene(builder.rate, builder.channels, settings, scene)));
        self.drop_returns();
        // An engine that has not been collected yet stays on offer.
        let engine = engine.or(self.deliveries.pop().and_then(|waiting| waiting.engine));
        self.deliveries.force_push(Delivery { scene, engine, lessons });
    }

    pub fn drop_returns(&self) {
        while self.returns.pop().is_some() {}
    }

    /// An engine for the saved document. Only while the audio thread is not running.
    pub fn new_engine(&self, rate: u32, channels: usize, settings: &Settings) -> Box<Engine> {
        let mut builder = lock(&self.builder);
        builder.take_if(|builder| (builder.rate, builder.channels) != (rate, channels));
        self.layout.store(u64::from(rate) << 8 | channels as u64, Relaxed);
        drop(self.deliveries.pop());
        let scene = builder.get_or_insert_with(|| SceneBuilder::new(rate, channels)).build(&self.saved().document);
        let mut engine = Box::new(Engine::with_scene(rate, channels, settings, Box::new(scene)));
        engine.learning().adopted = self.adopted.load(Relaxed);
        engine
    }
}

/// For the audio thread.
impl Shared {
    /// Keeps what the engine was learning from replacing a state that has been loaded since. `loads`
    /// counts the states that it has been told of.
    pub fn notice_loads(&self, engine: Option<&mut Engine>, loads: &mut u64) {
        let begun = self.loads_begun.load(Relaxed);
        if std::mem::replace(loads, begun) != begun
            && let Some(engine) = engine
        {
            engine.learning().abandon();
        }
    }

    /// Gives the engine what is waiting for it.
    pub fn deliver(&self, engine: &mut Box<Engine>) {
        let Some(mut delivery) = (!self.returns.is_full()).then(|| self.deliveries.pop()).flatten() else { return };
        if let Some(new) = &mut delivery.engine {
            new.learning().adopted = engine.learning().adopted;
            std::mem::swap(engine, new);
        }
        engine.swap_scene(&mut delivery.scene);
        if delivery.lessons >= self.lessons.load(Relaxed) {
            engine.learning().defer_to_scene();
        }
        // There is room, since only this thread adds to the queue.
        std::mem::forget(self.returns.push(delivery));
    }

    /// Passes on the outcome of learning, if there is a new one.
    pub fn collect_lesson(&self, engine: &mut Engine) {
        match engine.learning().take_outcome() {
            Some(Ok(profile)) => {
                let Some(mut copy) = self.lesson.pop().map(|(_, unread)| unread).or_else(|| self.blanks.pop()) else {
                    return;
                };
                copy.step_hz = profile.step_hz;
                copy.density_db.clone_from(&profile.density_db);
                std::mem::forget(self.lesson.push((self.lessons.fetch_add(1, Relaxed) + 1, copy)));
                self.adopted.store(true, Relaxed);
            }
            Some(Err(cause)) => _ = self.failed_lesson.force_push(cause),
            None => {}
        }
    }
}
