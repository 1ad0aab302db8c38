//! The metadata of an audio file, and the rules for which parts of it can be copied to a WAV or FLAC file.

use super::little_endian;

/// The tags that all formats share. Each has its name in FLAC and Ogg, and its id in a WAV file's INFO list.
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
/// The tag that names the program that wrote the file. Leaving it out needs no warning.
const ENCODER_TAG: &str = "ENCODER";
/// Metadata beyond this total size is left out, and a warning lists it.
pub const MAX_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Tag {
    /// The name that FLAC and Ogg use for the tag.
    pub name: String,
    pub value: String,
}

impl Tag {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// The tag's id in a WAV file's INFO list, if it is one of the common tags.
    fn info_id(&self) -> Option<&'static [u8; 4]> {
        let name = if self.is("DESCRIPTION") { "COMMENT" } else { &self.name };
        COMMON_TAGS.iter().find(|(common, _)| common.eq_ignore_ascii_case(name)).map(|(_, id)| *id)
    }
}

/// A WAV chunk or a FLAC metadata block, which is copied without being interpreted.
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
    /// Descriptions, for a warning, of the metadata that cannot be copied to any output format.
    pub unsupported: Vec<String>,
}

impl Chunk<[u8; 4]> {
    fn is_info(&self) -> bool {
        &self.id == b"LIST" && self.bytes.starts_with(b"INFO")
    }

    /// Describes the chunk for the user.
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
    /// Describes the block for the user.
    pub fn name(&self) -> &'static str {
        match self.id {
            5 => "the cue sheet",
            6 => "cover art",
            _ => "an application's data",
        }
    }
}

impl Metadata {
    /// Stores a chunk. If the chunk is an INFO list, its entries are also added to the tags.
    pub fn add_wav_chunk(&mut self, chunk: Chunk<[u8; 4]>) {
        let mut rest = if chunk.is_info() { &chunk.bytes[4..] } else { &[] };
        while let Some((head, after)) = rest.split_first_chunk::<8>() {
            let len = (little_endian(&head[4..]) as usize).min(after.len());
            let text = after[..len].split(|&byte| byte == 0).next().unwrap_or_default();
            // Text that is not UTF-8 comes from Windows, and is most likely Latin-1.
            let value = String::from_utf8(text.to_vec())
                .unwrap_or_else(|_| text.iter().map(|&byte| char::from(byte)).collect());
            let id = if &head[..4] == b"ITRK" { b"IPRT" } else { &head[..4] };
            let name = match COMMON_TAGS.iter().find(|(_, known)| *known == id) {
                Some((name, _)) => (*name).into(),
                None if id == b"ISFT" => ENCODER_TAG.into(),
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
    /// Returns the chunks to write to a WAV file. An INFO list is built from the tags if the input had none.
    pub fn for_wav(&self) -> Vec<Chunk<[u8; 4]>> {
        let mut info = Chunk { id: *b"LIST", bytes: b"INFO".to_vec() };
        for (id, tag) in self.tags.iter().filter_map(|tag| Some((tag.info_id()?, tag))) {
            let len = tag.value.len() + 1;
            info.bytes.extend([id, &(len as u32).to_le_bytes(), tag.value.as_bytes(), &[0, 0][..1 + len % 2]].concat());
        }
        let needs_info_list = info.bytes.len() > 4 && !self.wav_chunks.iter().any(Chunk::is_info);
        let mut chunks = self.wav_chunks.clone();
        if needs_info_list {
            chunks.push(info);
        }
        chunks
    }

    /// Describes, for a warning, all the metadata that was read from a WAV file.
    pub fn wav_names(&self) -> Vec<String> {
        self.wav_chunks.iter().map(|chunk| chunk.name()).chain(self.unsupported.iter().cloned()).collect()
    }

    /// Describes, for a warning, the metadata that the output cannot store. The output is WAV unless `is_flac` is set.
    pub fn left_out(&self, is_flac: bool) -> Vec<String> {
        let mut names = self.unsupported.clone();
        if is_flac {
            names.extend(self.wav_chunks.iter().filter(|chunk| !chunk.is_info()).map(|chunk| chunk.name()));
        } else {
            let is_lost = |tag: &&Tag| {
                tag.info_id().is_none() && !tag.is(ENCODER_TAG) && !self.wav_chunks.iter().any(Chunk::is_info)
            };
            names.extend(self.tags.iter().filter(is_lost).map(|tag| format!("the tag {}", tag.name)));
            names.extend(self.flac_blocks.iter().map(|block| block.name().to_owned()));
        }
        names.dedup();
        names
    }
}
