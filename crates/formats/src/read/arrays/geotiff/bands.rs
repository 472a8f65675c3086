//! What GDAL says about a raster's bands, in a tag or in a file beside it.

use crate::read::{arrays::xml, failure::damaged};
use fieldcast_records::{Result, files};
use std::path::Path;

#[derive(Clone)]
pub struct Band {
    pub description: String,
    pub unit: String,
    pub scale: f64,
    pub offset: f64,
    pub no_data: Option<f64>,
}

impl Band {
    pub fn plain(no_data: Option<f64>) -> Self {
        Self {
            description: String::new(),
            unit: String::new(),
            scale: 1.0,
            offset: 0.0,
            no_data,
        }
    }

    fn set(&mut self, key: &str, element: xml::Element<'_>) -> Result<()> {
        let text = xml::text(element).trim().to_string();
        match key.to_lowercase().as_str() {
            "description" => self.description = text,
            "unittype" => self.unit = text,
            "scale" => self.scale = text.parse().map_err(damaged)?,
            "offset" => self.offset = text.parse().map_err(damaged)?,
            "nodatavalue" => self.no_data = Some(text.parse().map_err(damaged)?),
            _ => {}
        }
        Ok(())
    }
}

/// The tag has items such as `<Item sample="0" role="scale">0.1</Item>`.
pub fn describe_by_tag(bands: &mut [Band], metadata: &str) -> Result<()> {
    if metadata.trim().is_empty() {
        return Ok(());
    }
    let document = xml::parse(metadata)?;
    for item in xml::children(document.root_element(), "Item") {
        let sample = xml::attribute(item, &["sample"]).parse::<usize>();
        if let Some(band) = sample.ok().and_then(|sample| bands.get_mut(sample)) {
            band.set(xml::attribute(item, &["role"]), item)?;
        }
    }
    Ok(())
}

/// `NAME.tif.aux.xml` has elements such as `<PAMRasterBand band="1"><Scale>0.1</Scale>`. As in GDAL,
/// they count before the raster's own tags.
pub fn describe_by_file_beside(bands: &mut [Band], raster: &Path) -> Result<()> {
    let path = raster.with_added_extension("aux.xml");
    if !files::system::is_file(&path) {
        return Ok(());
    }
    let mut describe = || -> Result<()> {
        let text = String::from_utf8_lossy(&files::read(&path)?).into_owned();
        let document = xml::parse(&text)?;
        for element in xml::children(document.root_element(), "PAMRasterBand") {
            let number = xml::attribute(element, &["band"])
                .parse()
                .unwrap_or(0_usize);
            if let Some(band) = bands.get_mut(number.wrapping_sub(1)) {
                for item in element.children() {
                    band.set(xml::name(item), item)?;
                }
            }
        }
        Ok(())
    };
    describe().map_err(|error| error.in_file(&path))
}
