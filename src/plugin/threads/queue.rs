//! Wait-free ways to pass values to and from the audio thread.
//!
//! The audio thread's end of a queue is a bare ring buffer end. The other end is behind a lock, which only the other
//! threads take.

use std::sync::Mutex;

use crossbeam::atomic::AtomicCell;
use rtrb::{Consumer, Producer, RingBuffer};

use super::lock;

/// Holds the newest value only. Each operation is one atomic exchange.
pub struct Slot<T>(AtomicCell<Option<T>>);

impl<T> Slot<T> {
    pub fn new() -> Self {
        const { assert!(AtomicCell::<Option<T>>::is_lock_free(), "a slot holds no more than a pointer") };
        Self(AtomicCell::new(None))
    }

    /// Returns the value that was still waiting.
    pub fn replace(&self, value: T) -> Option<T> {
        self.0.swap(Some(value))
    }

    pub fn take(&self) -> Option<T> {
        self.0.swap(None)
    }

    #[cfg(feature = "editor")]
    pub fn is_full(&self) -> bool
    where
        T: Copy,
    {
        self.0.load().is_some()
    }
}

/// The reading end of a queue that the audio thread writes.
pub struct Receiver<T>(Mutex<Consumer<T>>);

impl<T> Receiver<T> {
    pub fn pop(&self) -> Option<T> {
        lock(&self.0).pop().ok()
    }

    pub fn clear(&self) {
        while self.pop().is_some() {}
    }

    #[cfg(feature = "editor")]
    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }
}

pub fn from_audio_thread<T>(capacity: usize) -> (Producer<T>, Receiver<T>) {
    let (producer, consumer) = RingBuffer::new(capacity);
    (producer, Receiver(Mutex::new(consumer)))
}

/// Hands over a value that the audio thread must not drop. The caller has checked that the queue has room.
pub fn push_without_dropping<T>(queue: &mut Producer<T>, value: T) {
    std::mem::forget(queue.push(value));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_audio_thread_can_push_while_the_reader_is_stopped_in_mid_operation() {
        let (mut producer, receiver) = from_audio_thread(2);
        let stopped_reader = lock(&receiver.0);
        let pushed = [1, 2, 3].map(|value| producer.push(value).is_ok());
        drop(stopped_reader);
        assert_eq!(pushed, [true, true, false]);
        assert_eq!([receiver.pop(), receiver.pop(), receiver.pop()], [Some(1), Some(2), None]);
    }
}
