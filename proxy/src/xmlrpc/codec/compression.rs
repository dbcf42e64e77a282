//! The compressed forms that the driver for Java sends and asks for.

use std::io::Read;

use flate2::Compression;
use flate2::bufread::{DeflateDecoder, GzDecoder, GzEncoder, ZlibEncoder};

use super::Malformed;

const ZIP_MARK: &[u8] = b"PK\x03\x04";
/// It ends with the lengths of the two fields that follow it.
const ZIP_HEADER_BYTES: usize = 30;

/// What gzip's trailer claims, so that a size can be refused before any work.
pub fn gzipped_size(packed: &[u8]) -> usize {
    packed.last_chunk().map_or(0, |&size| u32::from_le_bytes(size) as usize)
}

/// Takes gzip, or the one-entry ZIP file of older drivers, and stops at the size that was claimed.
pub fn inflate(packed: &[u8], size: usize) -> Result<Vec<u8>, Malformed> {
    let unpacked = match zip_entry(packed) {
        Some(entry) => at_most(DeflateDecoder::new(entry), size.saturating_add(1)),
        None => at_most(GzDecoder::new(packed), size.saturating_add(1)),
    };
    let broken = || Malformed("the compressed data is broken, or not of the size given".into());
    unpacked.filter(|bytes| bytes.len() == size).ok_or_else(broken)
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    // Nothing can fail between two buffers.
    at_most(GzEncoder::new(bytes, Compression::fast()), usize::MAX).unwrap_or_default()
}

/// In zlib's frame.
pub fn deflate(bytes: &[u8]) -> Vec<u8> {
    at_most(ZlibEncoder::new(bytes, Compression::fast()), usize::MAX).unwrap_or_default()
}

fn zip_entry(packed: &[u8]) -> Option<&[u8]> {
    let (header, rest) = packed.split_first_chunk::<ZIP_HEADER_BYTES>()?;
    let [.., name_low, name_high, extra_low, extra_high] = *header;
    let fields = [[name_low, name_high], [extra_low, extra_high]].map(u16::from_le_bytes);
    rest.get(fields.into_iter().map(usize::from).sum()..).filter(|_| header.starts_with(ZIP_MARK))
}

fn at_most(reader: impl Read, count: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(count as u64).read_to_end(&mut bytes).ok().map(|_| bytes)
}
