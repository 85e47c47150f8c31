//! A VTK XML file of an unstructured grid, with compressed binary arrays.

use std::io::{self, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytemuck::Pod;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use rayon::prelude::*;

/// Blocks are compressed side by side.
const BLOCK_BYTES: usize = 1 << 18;

const BYTE_ORDER: &str = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };

pub trait Scalar: Pod {
    const NAME: &str;
}

macro_rules! scalars {
    ($($type:ty: $name:literal),*) => {$(
        impl Scalar for $type {
            const NAME: &str = $name;
        }
    )*};
}
scalars!(f64: "Float64", i64: "Int64", i32: "Int32", u8: "UInt8");

/// A whole `DataArray` element.
pub fn array<T: Scalar>(name: &str, components: usize, values: &[T]) -> io::Result<String> {
    let bytes: &[u8] = bytemuck::cast_slice(values);
    let compress = |block: &[u8]| {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(block)?;
        encoder.finish()
    };
    let blocks: Vec<Vec<u8>> = bytes.par_chunks(BLOCK_BYTES).map(compress).collect::<io::Result<_>>()?;
    let last = bytes.chunks(BLOCK_BYTES).next_back().map_or(0, <[u8]>::len);
    let sizes = [blocks.len(), BLOCK_BYTES, last].into_iter().chain(blocks.iter().map(Vec::len));
    let header: Vec<u8> = sizes.flat_map(|size| (size as u64).to_ne_bytes()).collect();

    // Without the attribute, readers give a scalar field one dimension rather than two.
    let shape = if components > 1 { format!(r#" NumberOfComponents="{components}""#) } else { String::new() };
    let mut element = format!(r#"<DataArray type="{}" Name="{name}"{shape} format="binary">"#, T::NAME);
    BASE64_STANDARD.encode_string(header, &mut element);
    BASE64_STANDARD.encode_string(blocks.concat(), &mut element);
    element.push_str("</DataArray>\n");
    Ok(element)
}

/// The arrays of a `Cells` element, given each cell's VTK type and number of nodes.
pub fn cells(connectivity: &[i64], shapes: &[(u8, usize)]) -> io::Result<String> {
    let ends = shapes.iter().scan(0, |end, &(_, nodes)| {
        *end += nodes as i64;
        Some(*end)
    });
    Ok(array("connectivity", 1, connectivity)?
        + &array("offsets", 1, &ends.collect::<Vec<_>>())?
        + &array("types", 1, &shapes.iter().map(|shape| shape.0).collect::<Vec<_>>())?)
}

/// A whole file. `fields` writes its point and cell data.
pub fn grid(
    file: &mut dyn Write,
    points: &[f64],
    cell_count: usize,
    cells: &str,
    fields: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    writeln!(file, "<?xml version=\"1.0\"?>")?;
    write!(file, r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="{BYTE_ORDER}" "#)?;
    writeln!(file, "header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n<UnstructuredGrid>")?;
    writeln!(file, r#"<Piece NumberOfPoints="{}" NumberOfCells="{cell_count}">"#, points.len() / 3)?;
    writeln!(file, "<Points>\n{}</Points>\n<Cells>\n{cells}</Cells>", array("Points", 3, points)?)?;
    fields(file)?;
    writeln!(file, "</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}
