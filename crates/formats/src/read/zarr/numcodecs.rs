//! The compressors of numcodecs that zarrs lacks, or knows only with all their settings spelled out.

use crate::read::compression::Compression;
use std::{
    borrow::Cow,
    sync::{Arc, Once},
};
use zarrs::{
    array::codec::api::{
        ArrayBytesRaw, BytesRepresentation, BytesToBytesCodecTraits, Codec, CodecError,
        CodecMetadataOptions, CodecOptions, CodecRuntimePluginV2, CodecRuntimePluginV3,
        CodecTraits, PartialDecoderCapability, PartialEncoderCapability, RecommendedConcurrency,
        register_codec_v2, register_codec_v3,
    },
    metadata::Configuration,
    plugin::{ExtensionName, ZarrVersion},
};

const NAMES: [(&str, Compression); 6] = [
    ("blosc", Compression::Blosc),
    ("bz2", Compression::Bzip2),
    ("gzip", Compression::Gzip),
    ("lz4", Compression::Lz4),
    ("zlib", Compression::Zlib),
    ("zstd", Compression::Zstd),
];

/// It only decodes, which needs no settings.
#[derive(Debug)]
struct Decoder(Compression);

pub fn register() {
    static REGISTERED: Once = Once::new();
    let codec = |compression| Ok(Codec::BytesToBytes(Arc::new(Decoder(compression))));

    REGISTERED.call_once(|| {
        for (name, compression) in NAMES {
            let is_named = move |given: &str| given.strip_prefix("numcodecs.") == Some(name);
            register_codec_v3(CodecRuntimePluginV3::new(is_named, move |_| {
                codec(compression)
            }));
        }
        let is_lz4 = |given: &str| given == "lz4";
        register_codec_v2(CodecRuntimePluginV2::new(is_lz4, move |_| {
            codec(Compression::Lz4)
        }));
    });
}

impl ExtensionName for Decoder {
    fn name(&self, _: ZarrVersion) -> Option<Cow<'static, str>> {
        Some(format!("numcodecs.{:?}", self.0).to_lowercase().into())
    }
}

impl CodecTraits for Decoder {
    fn as_any(&self) -> &dyn std::any::Any {
        self
    }

    fn configuration(&self, _: ZarrVersion, _: &CodecMetadataOptions) -> Option<Configuration> {
        Some(Configuration::default())
    }

    fn partial_decoder_capability(&self) -> PartialDecoderCapability {
        PartialDecoderCapability {
            partial_read: false,
            partial_decode: false,
        }
    }

    fn partial_encoder_capability(&self) -> PartialEncoderCapability {
        PartialEncoderCapability {
            partial_encode: false,
        }
    }
}

impl BytesToBytesCodecTraits for Decoder {
    fn into_dyn(self: Arc<Self>) -> Arc<dyn BytesToBytesCodecTraits> {
        self
    }

    fn recommended_concurrency(
        &self,
        _: &BytesRepresentation,
    ) -> Result<RecommendedConcurrency, CodecError> {
        Ok(RecommendedConcurrency::new_maximum(1))
    }

    fn encoded_representation(&self, _: &BytesRepresentation) -> BytesRepresentation {
        BytesRepresentation::UnboundedSize
    }

    fn encode<'a>(
        &self,
        _: ArrayBytesRaw<'a>,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        Err(CodecError::Other("this codec only decodes".into()))
    }

    fn decode<'a>(
        &self,
        packed: ArrayBytesRaw<'a>,
        unpacked: &BytesRepresentation,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let most = unpacked.size().unwrap_or(u32::MAX.into());
        Ok(self.0.unpack(&packed, most as usize)?.into())
    }
}
