//! numcodecs' LZ4, which zarrs lacks: a block of LZ4 after its unpacked length.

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

/// The most that a byte of LZ4 can unpack to.
const MAX_EXPANSION: usize = 255;

#[derive(Debug)]
struct Lz4;

pub fn register() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        let is_lz4 = |name: &str| ["lz4", "numcodecs.lz4"].contains(&name);
        let codec = || Ok(Codec::BytesToBytes(Arc::new(Lz4)));
        register_codec_v2(CodecRuntimePluginV2::new(is_lz4, move |_| codec()));
        register_codec_v3(CodecRuntimePluginV3::new(is_lz4, move |_| codec()));
    });
}

impl ExtensionName for Lz4 {
    fn name(&self, _: ZarrVersion) -> Option<Cow<'static, str>> {
        Some("numcodecs.lz4".into())
    }
}

impl CodecTraits for Lz4 {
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

impl BytesToBytesCodecTraits for Lz4 {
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
        bytes: ArrayBytesRaw<'a>,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        Ok(lz4_flex::compress_prepend_size(&bytes).into())
    }

    fn decode<'a>(
        &self,
        packed: ArrayBytesRaw<'a>,
        _: &BytesRepresentation,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let invalid =
            |error: lz4_flex::block::DecompressError| CodecError::Other(error.to_string());
        let (len, block) = lz4_flex::block::uncompressed_size(&packed).map_err(invalid)?;
        let bytes = lz4_flex::decompress(block, len.min(MAX_EXPANSION * block.len()));
        Ok(bytes.map_err(invalid)?.into())
    }
}
