//! What a file holds besides its sound, and how much of that another file can carry.

use super::little_endian;

/// The common tags: their names in FLAC and Ogg, and in a WAV's INFO list.
const COMMON_TAGS: [(&str, &[u8; 4]); 8] = [
    ("TITLE", b"INAM"),
    ("ARTIST", b"IART"),
    ("ALBUM", b"IPRD"),
    ("DATE", b"ICRD"),
    ("GENRE", b"IGNR"),
    ("COMMENT", b"ICMT"),
    ("COPYRIGHT", b"ICOP"),
    ("TRACKNUMBER", b"IPRT"),
];
/// Says which program made the file, which is no loss.
const ENCODER: &str = "ENCODER";
/// Metadata beyond this much is left out, and named.
pub const MAX_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Tag {
    /// As FLAC and Ogg call it.
    pub name: String,
    pub value: String,
}

impl Tag {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    fn info_id(&self) -> Option<&'static [u8; 4]> {
        let name = if self.is("DESCRIPTION") { "COMMENT" } else { &self.name };
        COMMON_TAGS.iter().find(|(common, _)| common.eq_ignore_ascii_case(name)).map(|(_, id)| *id)
    }
}

/// A WAV chunk, or a FLAC block, that is carried as it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Chunk<Id> {
    pub id: Id,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    pub tags: Vec<Tag>,
    pub wav_chunks: Vec<Chunk<[u8; 4]>>,
    pub flac_blocks: Vec<Chunk<u8>>,
    /// The names of what no file that we write can carry.
    pub others: Vec<String>,
}

impl Chunk<[u8; 4]> {
    fn is_info(&self) -> bool {
        &self.id == b"LIST" && self.bytes.starts_with(b"INFO")
    }

    pub fn name(&self) -> String {
        let id = String::from_utf8_lossy(&self.id).trim().to_owned();
        match &self.id {
            b"bext" => "the broadcast time reference and description (bext)".into(),
            b"cue " => "cue points".into(),
            b"smpl" => "loops".into(),
            b"LIST" if self.is_info() => "the tags".into(),
            b"LIST" => "the cue points' labels".into(),
            _ => format!("the {id} chunk"),
        }
    }
}

impl Chunk<u8> {
    pub fn name(&self) -> &'static str {
        match self.id {
            5 => "the cue sheet",
            6 => "cover art",
            _ => "an application's data",
        }
    }
}

impl Metadata {
    pub fn add_wav_chunk(&mut self, chunk: Chunk<[u8; 4]>) {
        let mut rest = if chunk.is_info() { &chunk.bytes[4..] } else { &[] };
        while let Some((head, after)) = rest.split_first_chunk::<8>() {
            let len = (little_endian(&head[4..]) as usize).min(after.len());
            let text = after[..len].split(|&byte| byte == 0).next().unwrap_or_default();
            // Text that is not UTF-8 is from Windows, and most likely Latin-1.
            let value = String::from_utf8(text.to_vec())
                .unwrap_or_else(|_| text.iter().map(|&byte| char::from(byte)).collect());
            let id = if &head[..4] == b"ITRK" { b"IPRT" } else { &head[..4] };
            let name = match COMMON_TAGS.iter().find(|(_, known)| *known == id) {
                Some((name, _)) => (*name).into(),
                None if id == b"ISFT" => ENCODER.into(),
                None => String::from_utf8_lossy(id).into(),
            };
            self.tags.push(Tag { name, value });
            rest = after.get(len + len % 2..).unwrap_or_default();
        }
        self.wav_chunks.push(chunk);
    }
}

#[cfg(feature = "cli")]
impl Metadata {
    /// The chunks for a WAV file.
    pub fn for_wav(&self) -> Vec<Chunk<[u8; 4]>> {
        let mut info = Chunk { id: *b"LIST", bytes: b"INFO".to_vec() };
        for (id, tag) in self.tags.iter().filter_map(|tag| Some((tag.info_id()?, tag))) {
            let len = tag.value.len() + 1;
            info.bytes.extend([id, &(len as u32).to_le_bytes(), tag.value.as_bytes(), &[0, 0][..1 + len % 2]].concat());
        }
        let is_needed = info.bytes.len() > 4 && !self.wav_chunks.iter().any(Chunk::is_info);
        self.wav_chunks.iter().cloned().chain(is_needed.then_some(info)).collect()
    }

    /// The names of all that it holds from a WAV file.
    pub fn wav_names(&self) -> Vec<String> {
        self.wav_chunks.iter().map(|chunk| chunk.name()).chain(self.others.iter().cloned()).collect()
    }

    /// The names of all that a WAV file leaves out, or a FLAC file.
    pub fn left_out(&self, is_flac: bool) -> Vec<String> {
        let mut names = self.others.clone();
        if is_flac {
            names.extend(self.wav_chunks.iter().filter(|chunk| !chunk.is_info()).map(|chunk| chunk.name()));
        } else {
            let is_lost =
                |tag: &&Tag| tag.info_id().is_none() && !tag.is(ENCODER) && !self.wav_chunks.iter().any(Chunk::is_info);
            names.extend(self.tags.iter().filter(is_lost).map(|tag| format!("the tag {}", tag.name)));
            names.extend(self.flac_blocks.iter().map(|block| block.name().to_owned()));
        }
        names.dedup();
        names
    }
}
