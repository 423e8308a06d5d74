//! Parsers of binary formats, each called as its own fuzz target would call it.
//!
//! The functions are inline, so that a fuzz target holds the code of its own parser alone.

pub mod made_up;

use std::io::{self, Cursor, Read};

/// The most bytes that one compressed part may expand to.
const MAX_OUTPUT: usize = 1 << 20;

#[inline]
pub fn bson(data: &[u8]) -> bson::de::Result<bson::Document> {
    bson::Document::from_reader(data)
}

#[inline]
pub fn cbor(data: &[u8]) -> Result<ciborium::Value, ciborium::de::Error<io::Error>> {
    ciborium::from_reader(data)
}

#[inline]
pub fn dns(data: &[u8]) -> hickory_proto::error::ProtoResult<hickory_proto::op::Message> {
    hickory_proto::op::Message::from_vec(data)
}

#[inline]
pub fn ogg(data: &[u8]) -> Result<(), ogg::OggReadError> {
    let mut reader = ogg::PacketReader::new(Cursor::new(data));
    while reader.read_packet()?.is_some() {}
    Ok(())
}

#[inline]
pub fn plist(data: &[u8]) -> Result<plist::Value, plist::Error> {
    plist::Value::from_reader(Cursor::new(data))
}

#[inline]
pub fn png(data: &[u8]) -> Result<(), png::DecodingError> {
    let mut decoder = png::Decoder::new_with_limits(data, png::Limits { bytes: MAX_OUTPUT });
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info()?;
    if reader.output_buffer_size() > MAX_OUTPUT {
        return Err(png::DecodingError::LimitsExceeded);
    }
    reader.next_frame(&mut vec![0; reader.output_buffer_size()])?;
    reader.finish()
}

#[inline]
pub fn wasm(data: &[u8]) -> wasmparser::Result<wasmparser::types::Types> {
    wasmparser::validate(data)
}

#[inline]
pub fn wav(data: &[u8]) -> hound::Result<()> {
    let mut reader = hound::WavReader::new(data)?;
    match reader.spec().sample_format {
        hound::SampleFormat::Int => reader.samples::<i32>().try_for_each(|each| each.map(drop)),
        hound::SampleFormat::Float => reader.samples::<f32>().try_for_each(|each| each.map(drop)),
    }
}

#[inline]
pub fn x509(
    data: &[u8],
) -> x509_parser::error::X509Result<'_, x509_parser::certificate::X509Certificate<'_>> {
    x509_parser::parse_x509_certificate(data)
}

#[inline]
pub fn zip(data: &[u8]) -> zip::result::ZipResult<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(data))?;
    for index in 0..archive.len() {
        io::copy(&mut archive.by_index(index)?.take(MAX_OUTPUT as u64), &mut io::sink())?;
    }
    Ok(())
}
