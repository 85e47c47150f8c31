//! Gives names to the fields of MessagePack values that were stored as arrays.

use serde::de::IgnoredAny;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// How a stored value becomes a named one.
pub enum Layout {
    /// It is copied.
    Same,
    /// An array of fields, which may lack the last ones. A field with an empty name is dropped.
    Fields(&'static [(&'static str, Layout)]),
    List(&'static Layout),
    /// Nil, or this.
    Optional(&'static Layout),
    /// A map from the name of one of these variants to its value.
    Variant(&'static [(&'static str, Layout)]),
    /// The function takes the stored value, and returns the new one.
    Converted(fn(&[u8]) -> Result<Vec<u8>>),
}

/// Splits off the first value.
pub fn take_value<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let whole = *bytes;
    rmp_serde::from_read::<_, IgnoredAny>(&mut *bytes)?;
    Ok(&whole[..whole.len() - bytes.len()])
}

impl Layout {
    /// Takes one value from `stored`, and adds it to `named`.
    pub fn transcode(&self, stored: &mut &[u8], named: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Optional(layout) if stored.first() != Some(&rmp::Marker::Null.to_u8()) => {
                layout.transcode(stored, named)?
            }
            Self::Same | Self::Optional(_) => named.extend(take_value(stored)?),
            Self::Fields(fields) => {
                let count = rmp::decode::read_array_len(stored)? as usize;
                let fields = fields.get(..count).ok_or("a value has too many fields")?;
                rmp::encode::write_map_len(named, fields.iter().filter(|field| !field.0.is_empty()).count() as u32)?;
                for (name, layout) in fields {
                    if name.is_empty() {
                        take_value(stored)?;
                    } else {
                        rmp::encode::write_str(named, name)?;
                        layout.transcode(stored, named)?;
                    }
                }
            }
            Self::List(layout) => {
                let count = rmp::decode::read_array_len(stored)?;
                rmp::encode::write_array_len(named, count)?;
                (0..count).try_for_each(|_| layout.transcode(stored, named))?;
            }
            Self::Variant(variants) => {
                rmp::encode::write_map_len(named, rmp::decode::read_map_len(stored)?)?;
                let name: String = rmp_serde::from_read(&mut *stored)?;
                let (_, layout) =
                    variants.iter().find(|variant| variant.0 == name).ok_or("a value is of no known kind")?;
                rmp::encode::write_str(named, &name)?;
                layout.transcode(stored, named)?;
            }
            Self::Converted(convert) => named.extend(convert(take_value(stored)?)?),
        }
        Ok(())
    }
}
