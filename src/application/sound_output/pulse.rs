//! Plays through the PulseAudio protocol, which PipeWire speaks too.

use std::error::Error as StdError;
use std::io::BufReader;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use pulseaudio::protocol::{self, Command, CommandReply, stream};
use rtrb::Consumer;

use super::{Connection, Frame, POLL_INTERVAL, queue};
use crate::error::{Context, Error, Result};

/// The servers accept these sample rates. A recording with another rate is played at the fallback rate.
const RATES_HZ: std::ops::RangeInclusive<u32> = 8000..=192_000;
const FALLBACK_HZ: u32 = 48_000;
/// The latency that the server is asked for.
const LATENCY_MS: u32 = 40;
const REPLY_TIMEOUT: Duration = Duration::from_secs(2);
const FRAME_BYTES: u32 = size_of::<Frame>() as u32;

type Outcome<T> = std::result::Result<T, Box<dyn StdError>>;

struct Server {
    socket: BufReader<UnixStream>,
    version: u16,
}

/// Closes the socket when it is dropped, which ends the thread that serves it.
struct Closer(UnixStream);

impl Drop for Closer {
    fn drop(&mut self) {
        drop(self.0.shutdown(Shutdown::Both));
    }
}

impl Server {
    fn ask<Reply: CommandReply>(&mut self, command: Command) -> Outcome<Reply> {
        protocol::write_command_message(self.socket.get_mut(), 0, &command, self.version)?;
        Ok(protocol::read_reply_message(&mut self.socket, self.version)?.1)
    }

    fn introduce(&mut self) -> Outcome<()> {
        let cookie = pulseaudio::cookie_path_from_env().and_then(|path| std::fs::read(path).ok());
        // A server that trusts this user ignores the cookie, but insists on its length.
        let cookie = cookie.unwrap_or_else(|| vec![0; 256]);
        let auth = protocol::AuthParams { version: self.version, supports_shm: false, supports_memfd: false, cookie };
        self.version = self.version.min(self.ask::<protocol::AuthReply>(Command::Auth(auth))?.version);
        let mut properties = protocol::Props::new();
        properties.set(protocol::Prop::ApplicationName, c"Hushbrush");
        self.ask::<protocol::SetClientNameReply>(Command::SetClientName(properties))?;
        Ok(())
    }

    fn create_stream(&mut self, rate: u32) -> Outcome<protocol::CreatePlaybackStreamReply> {
        let mut props = protocol::Props::new();
        props.set(protocol::Prop::MediaName, c"Playback");
        let format = if cfg!(target_endian = "little") {
            protocol::SampleFormat::Float32Le
        } else {
            protocol::SampleFormat::Float32Be
        };
        self.ask(Command::CreatePlaybackStream(protocol::PlaybackStreamParams {
            sample_spec: protocol::SampleSpec { format, channels: 2, sample_rate: rate },
            channel_map: protocol::ChannelMap::stereo(),
            buffer_attr: stream::BufferAttr {
                target_length: rate * LATENCY_MS / 1000 * FRAME_BYTES,
                ..Default::default()
            },
            flags: stream::StreamFlags { adjust_latency: true, ..Default::default() },
            props,
            ..Default::default()
        }))
    }

    /// Sends as much sound as the server asks for, until either side closes.
    fn serve(&mut self, channel: u32, mut requested_bytes: u32, mut frames: Consumer<Frame>) -> Outcome<()> {
        while !frames.is_abandoned() {
            let count = frames.slots().min((requested_bytes / FRAME_BYTES) as usize);
            if count > 0 {
                let block: Vec<Frame> = frames.read_chunk(count)?.into_iter().collect();
                protocol::write_memblock(self.socket.get_mut(), channel, bytemuck::cast_slice(&block), 0)?;
                requested_bytes -= count as u32 * FRAME_BYTES;
            } else if requested_bytes >= FRAME_BYTES {
                std::thread::sleep(POLL_INTERVAL);
            } else {
                match protocol::read_command_message(&mut self.socket, self.version)?.1 {
                    Command::Request(request) => requested_bytes += request.length,
                    Command::PlaybackStreamKilled(_) => break,
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

fn open(socket: UnixStream, rate: u32) -> Outcome<Connection> {
    let closer = Closer(socket.try_clone()?);
    socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
    let mut server = Server { socket: BufReader::new(socket), version: protocol::MAX_VERSION };
    server.introduce()?;
    let stream = server.create_stream(rate)?;
    server.socket.get_ref().set_read_timeout(None)?;
    let (producer, consumer) = queue(rate);
    // If serving fails, the player sees that the queue has been abandoned.
    std::thread::spawn(move || drop(server.serve(stream.channel, stream.requested_bytes, consumer)));
    Ok(Connection { rate, queue: producer, _stream: Box::new(closer) })
}

pub fn connect(rate: u32) -> Result<Connection> {
    let path =
        pulseaudio::socket_path_from_env().ok_or_else(|| Error::new("neither PipeWire nor PulseAudio is running"))?;
    let socket = UnixStream::connect(&path).about(path.display())?;
    open(socket, if RATES_HZ.contains(&rate) { rate } else { FALLBACK_HZ }).about("the sound server")
}
