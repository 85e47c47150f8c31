use std::io::Write;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use glam::DVec3;

use super::Parsed;
use crate::element::{Kind, volume};
use crate::geometry::Aabb;
use crate::mesh::Mesh;

const SAMPLES: [&str; 8] =
    ["_v22_ascii.msh", "_v22_binary.msh", "_v41_ascii.msh", "_v41_binary.msh", ".inp", ".key", ".vtk", ".vtu"];

fn sample(ending: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/meshes/ball_block{ending}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn parse(name: &str, content: impl AsRef<[u8]>) -> Parsed<(Mesh, String)> {
    super::parse(Path::new(name), content.as_ref()).map(|(mesh, notices)| (mesh, notices.join("\n")))
}

#[track_caller]
fn assert_volume(mesh: &Mesh, group: Option<&str>, expected: f64) {
    let solids = mesh.solids(group, &[]).unwrap();
    let found: f64 = solids.cells.iter().map(|cell| volume(&solids.quadrature(cell))).sum();
    assert!((found - expected).abs() < 1e-7, "{found} against {expected}");
}

#[track_caller]
fn assert_refused(name: &str, whole: &str, changes: &[(&str, &str, &str)]) {
    for (from, to, expected) in changes {
        assert!(whole.contains(from), "{from}");
        let error = parse(name, whole.replace(from, to)).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

/// A unit hexahedron in two groups, and an inside-out tetrahedron on top of it, with gaps in the tags.
const GMSH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Comments\nanything\n$EndComments\n\
    $PhysicalNames\n1\n3 1 \"lower part\"\n$EndPhysicalNames\n\
    $Nodes\n9\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0 0 1\n6 1 0 1\n7 1 1 1\n8 0 1 1\n90 0 0 2\n$EndNodes\n\
    $Elements\n3\n1 5 2 1 1 1 2 3 4 5 6 7 8\n2 5 2 7 1 1 2 3 4 5 6 7 8\n30 4 2 7 2 5 8 6 90\n$EndElements\n";

/// A wedge in a part that is placed twice, and a tetrahedron that an instance holds by itself.
const ABAQUS: &str = "*Heading\n a deck\n*part, name=\"My Part\"\n*NODE\n1, 0, 0, 0\n2, 1.0D0, 0, 0\n3, 0., 10.-1\n\
    4, 0, 0, 1\n5, 1, 0, 1\n6, 0, 1, 1\n*Element,\n type=c3d6, elset=all\n7, 1, 2, 3,\n** comment\n4, 5, 6\n\
    *Nset, nset=Top Face, generate\n4, 999999999999\n*End Part\n*Part, name=Empty\n*End Part\n*Assembly, name=A\n\
    *Instance, name=One, part=\"my part\"\n*End Instance\n*Instance, name=Two, part=My Part\n5, 0, 0\n\
    5, 0, 0, 5, 0, 1, 90\n*End Instance\n*Instance, name=Own, part=Empty\n0, 0, 3\n*Node\n1, 0, 0, 0\n2, 1, 0, 0\n\
    3, 0, 1, 0\n4, 0, 0, 1\n*Element, type=C3D4\n7, 1, 2, 3, 4\n*End Instance\n*Nset, nset=Mixed, instance=Two\n2\n\
    *Nset, nset=Mixed\nOne.1, One.Top Face, Own.9\n*End Assembly\n*Material, name=M\n*Density\n1.\n";

/// A wedge on two lines and a tetrahedron with commas, before their nodes, whose fields touch.
const DYNA: &str = "$ no KEYWORD\n*element_solid\n       1       3\n       1       2       5       4       3       3       6       6\n\
    2,4,4,5,6,10000000,10000000,10000000,10000000,10000000\n*NODE\n       1\n       21.0000000000E+00\n\
    \x20      30.0000000000E+001.0000000000E+00\n4,0,0,1\n5 1 0 1\n6,0,1,1\n\
    100000000.0000000000E+000.0000000000E+002.0000000000D+00\n*PART\n\u{e4}u\u{df}ere Wand\n         3         1\n\
    *SET_NODE_LIST_GENERATE_TITLE\nbase\n         1\n         1         3\n*MAT_ELASTIC\n1,2,3\n";

#[test]
fn reads_one_mesh_alike_from_every_format() {
    for ending in SAMPLES {
        // No name, and a wrong one, leave only the content to go by.
        for name in ["mesh", "MESH.MSH", ending] {
            let (mesh, _) = parse(name, sample(ending)).unwrap();
            assert_eq!((mesh.census.nodes, mesh.census.elements, mesh.cells.len()), (717, 2461, 2461), "{ending}");
            assert_volume(&mesh, None, 0.463_529_395_741_6);
            if ending.ends_with("msh") || ending == ".inp" {
                assert_volume(&mesh, Some("BLOCK"), 0.4);
                assert!(mesh.solids(Some("base"), &[]).unwrap_err().contains("no solid"));
                let base = &mesh.groups["base"].nodes;
                assert!(!base.is_empty() && base.iter().all(|&node| mesh.points[node as usize].z == 0.0));
            }
        }
    }
}

#[test]
fn a_tet10_becomes_eight_sound_tetrahedra() {
    let (mesh, notices) = parse("a.msh", sample("_tet10.msh")).unwrap();
    assert_eq!(
        (mesh.census.elements, mesh.cells.len(), &notices[..]),
        (2461, 8 * 2461, "2461 tet10 elements run as eight tet4 each")
    );
    assert_volume(&mesh, Some("block"), 0.4);
}

#[test]
fn gmsh_mixes_elements_and_overlaps_groups() {
    for text in [GMSH.into(), GMSH.replace('\n', " \r\n")] {
        let (mesh, notices) = parse("a.msh", text).unwrap();
        assert_eq!(
            mesh.cells.iter().map(|cell| (cell.kind, cell.label)).collect::<Vec<_>>(),
            [(Kind::Hex8, 1), (Kind::Tet4, 30)]
        );
        assert_eq!((&mesh.groups["lower part"].cells, &mesh.groups["7"].cells), (&vec![0], &vec![0, 1]));
        assert!(notices.contains("1 inside-out"));
        assert_volume(&mesh, None, 7.0 / 6.0);
    }
    assert_refused(
        "a.msh",
        GMSH,
        &[
            ("2.2 0 8", "4 0 8", "line 2, in $MeshFormat: version `4`"),
            ("2 1 0 0", "2 1 O 0", "line 14, in $Nodes: expected a number, found `O`"),
            ("2 1 0 0", "2 nan 0 0", "line 14, in $Nodes: expected a number"),
            ("2 1 0 0", "1 1 0 0", "node 1 is defined twice"),
            ("6 90", "6 91", "line 27, in $Elements: element 30 uses node 91"),
            ("$Nodes\n9", "$Nodes\n8", "a count in this section is wrong"),
            ("$Nodes\n9", "$Nodes\n99999999999999", "found `$EndNodes`"),
            ("30 4 2", "30 29 2", "Mesh.ElementOrder = 1"),
            ("$EndElements\n", "", "ends too early"),
            ("90 0 0 2", "90 1 1 1", "element 30 near"),
        ],
    );
}

#[test]
fn abaqus_places_instances_and_resolves_sets() {
    let (mesh, notices) = parse("a.inp", ABAQUS).unwrap();
    assert_eq!((mesh.census.elements, mesh.census.nodes), (3, 16));
    for (group, expected) in [("all", 1.0), ("Two.all", 0.5), ("Own", 1.0 / 6.0)] {
        assert_volume(&mesh, Some(group), expected);
    }
    let at = |group: &str| mesh.groups[group].nodes.iter().map(|&node| mesh.points[node as usize]).collect::<Vec<_>>();
    assert!(at("Mixed")[0].distance(DVec3::new(5.0, 1.0, 0.0)) < 1e-14 && at("Mixed").len() == 5);
    assert_eq!((at("Top Face").len(), Aabb::around(mesh.points.clone()).max.z), (6, 4.0));
    for part in ["left out: *DENSITY, *MATERIAL", "undefined members were left out: Mixed", "2 wedge6"] {
        assert!(notices.contains(part), "{notices}");
    }
    assert_refused(
        "a.inp",
        ABAQUS,
        &[
            ("4, 5, 6\n", "4, 5, 66\n", "line 15: element 7 uses node 66"),
            ("4, 5, 6\n", "", "line 15: element 7 has too few nodes"),
            ("part=Empty", "part=Emty", "did you mean `Empty`"),
            ("5, 1, 0, 1", "5, 1, O, 1", "line 9: expected a number, found `O`"),
            ("*Density", "*Ngen", "*NGEN is not supported"),
            ("c3d6", "c3d7", "type C3D7"),
        ],
    );
}

#[test]
fn dyna_reads_columns_commas_and_latin_1() {
    let (mesh, notices) = parse("a", encoding_rs::WINDOWS_1252.encode(&DYNA.replace('\n', "\r\n")).0).unwrap();
    assert_eq!(mesh.cells.iter().map(|cell| cell.kind).collect::<Vec<_>>(), [Kind::Hex8, Kind::Tet4]);
    assert_volume(&mesh, Some("äußere Wand"), 0.5);
    assert_volume(&mesh, Some("part 4"), 1.0 / 6.0);
    assert_eq!(mesh.groups["base"].nodes, [0, 1, 2]);
    assert!(notices.contains("left out: *MAT_ELASTIC"));
    assert_refused(
        "a.k",
        DYNA,
        &[
            ("6,0,1,1\n", "", "line 4: element 1 uses node 6"),
            ("4,0,0,1", "4,0,x,1", "line 10: expected a number"),
            ("*MAT_ELASTIC", "*INCLUDE_TRANSFORM", "is not supported"),
        ],
    );
}

#[test]
fn includes_are_followed_but_not_in_circles() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    let main = folder.path().join("main").display().to_string();
    std::fs::create_dir(folder.path().join("sub")).unwrap();
    for (deck, include) in [(ABAQUS, "*INCLUDE, INPUT="), (DYNA, "*KEYWORD\n*INCLUDE\n")] {
        write("sub/inner", deck);
        write("sub/outer", &format!("{include}inner\n"));
        assert!(parse(&main, format!("{include}sub\\outer\n")).is_ok());
        write("sub/inner", &format!("{include}outer\n"));
        let error = parse(&main, format!("{include}sub/outer\n")).unwrap_err();
        assert!(error.contains("inner, line") && error.contains("circular"), "{error}");
        assert!(parse(&main, format!("{include}absent\n")).unwrap_err().contains("absent does not exist"));
    }
}

/// A unit square of two triangles, with its arrays in one of the binary encodings.
fn vtu(format: &str, wide: bool, compressed: bool) -> Vec<u8> {
    let points = [0.0_f32, 0.0, 2.0, 1.0, 0.0, 2.0, 1.0, 1.0, 2.0, 0.0, 1.0, 2.0].map(f32::to_be_bytes).concat();
    let integers = |values: &[i16]| values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<u8>>();
    let mut appended = Vec::new();
    let mut array = |name: &str, kind: &str, mut data: Vec<u8>| {
        let mut sizes = vec![data.len()];
        if compressed {
            let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(&data).unwrap();
            data = encoder.finish().unwrap();
            sizes = vec![1, sizes[0], sizes[0], data.len()];
        }
        let header: Vec<u8> =
            sizes.iter().flat_map(|&size| (size as u64).to_be_bytes()[if wide { 0 } else { 4 }..].to_vec()).collect();
        let (text, start) = (
            BASE64_STANDARD.encode(&header) + &BASE64_STANDARD.encode(&data),
            format!("<DataArray type='{kind}' Name='{name}'"),
        );
        if format == "inline" {
            return format!("{start} format='binary'>\n{text}\n</DataArray>");
        }
        let offset = appended.len();
        appended.extend(if format == "raw" { [header, data].concat() } else { text.into_bytes() });
        format!("{start} format='appended' offset='{offset}'/>")
    };
    let points = array("Points", "Float32", points);
    let cells = [("connectivity", &[0, 1, 2, 0, 2, 3][..]), ("offsets", &[3, 6]), ("types", &[5, 5])]
        .map(|(name, values)| array(name, "Int16", integers(values)));
    let head = format!(
        "<VTKFile type='UnstructuredGrid' byte_order='BigEndian' header_type='UInt{}' compressor='{}'>\n<UnstructuredGrid>\n\
         <Piece NumberOfPoints='4' NumberOfCells='2'>\n<Points>{points}</Points>\n<Cells>{}</Cells></Piece></UnstructuredGrid>\n\
         <AppendedData encoding='{format}'>\n_",
        if wide { 64 } else { 32 },
        if compressed { "vtkZLibDataCompressor" } else { "" },
        cells.concat()
    );
    [head.as_bytes(), &appended, b"\n</AppendedData></VTKFile>"].concat()
}

#[test]
fn vtk_is_read_in_every_encoding() {
    let forms = ["inline", "base64", "raw"]
        .into_iter()
        .flat_map(|format| (0..4).map(move |bits| vtu(format, bits & 1 == 1, bits & 2 == 2)));
    let legacy = [
        b"# vtk DataFile Version 5.1\n\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n".to_vec(),
        [0.0_f32, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0].map(f32::to_be_bytes).concat(),
        b"\nMETADATA\nINFORMATION 0\n\nCELLS 2 4\nOFFSETS vtktypeint64\n".to_vec(),
        [0_i64, 4].map(i64::to_be_bytes).concat(),
        b"\nCONNECTIVITY vtktypeint64\n".to_vec(),
        [0_i64, 1, 2, 3].map(i64::to_be_bytes).concat(),
        b"\nCELL_TYPES 1\n\0\0\0\x08".to_vec(),
    ];
    for bytes in forms.chain([legacy.concat()]) {
        let (mesh, _) = parse("a", bytes).unwrap();
        assert_eq!((mesh.dimension, mesh.census.nodes), (2, 4));
        assert_volume(&mesh, None, 1.0);
    }
    assert_refused(
        "a.vtu",
        &String::from_utf8(vtu("inline", true, true)).unwrap(),
        &[
            ("NumberOfPoints='4'", "NumberOfPoints='5'", "line 4, in Points: there should be 15 values"),
            ("NumberOfPoints='4'", "NumberOfPoints='99999999999999'", "past the limit"),
            ("vtkZLib", "vtkLZ4", "save with zlib"),
        ],
    );
}

#[test]
fn damage_never_panics_and_truncation_is_noticed() {
    let mut random = fastrand::Rng::with_seed(1);
    let small = [
        (".msh", GMSH.into()),
        (".inp", ABAQUS.into()),
        (".k", DYNA.into()),
        (".vtu", vtu("raw", false, true)),
        (".vtu", vtu("base64", true, false)),
    ];
    for (ending, whole) in SAMPLES.map(|ending| (ending, sample(ending))).into_iter().chain(small) {
        let name = format!("a{ending}");
        for _ in 0..if whole.len() > 10_000 { 60 } else { 3000 } {
            let cut = parse(&name, &whole[..random.usize(..whole.len() * 3 / 4)]);
            // A deck may end after any whole card.
            assert!(cut.is_err() || [".inp", ".key", ".k"].contains(&ending), "{ending}");
            let mut damaged = whole.clone();
            let reach = [400, 4000, whole.len()][random.usize(..3)].min(whole.len());
            for _ in 0..3 {
                damaged[random.usize(..reach)] =
                    [b'9', b'-', b' ', b',', b'\n', b'*', 0xff, random.u8(..)][random.usize(..8)];
            }
            if let Ok((mesh, _)) = parse(&name, damaged) {
                assert!(
                    mesh.cells.iter().flat_map(|cell| cell.nodes()).all(|&node| (node as usize) < mesh.points.len())
                );
            }
        }
    }
}

fn nodes_in(mesh: &Mesh, group: &str) -> Vec<u32> {
    let mut nodes = mesh.group(group).unwrap().nodes.clone();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

const TETRAHEDRON: &str = "*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n*Element, type=C3D4, elset=all\n1,1,2,3,4\n";

#[test]
fn nepers_sets_are_groups() {
    let with_sets = format!("{GMSH}$NSets\n2\nz0\n2\n1\n2\ntop\n1\n90\n$EndNSets\n");
    let (mesh, _) = parse("a.msh", &with_sets).unwrap();
    assert_eq!([nodes_in(&mesh, "z0"), nodes_in(&mesh, "top")], [vec![0, 1], vec![8]]);
    assert_refused("a.msh", &with_sets, &[("1\n90\n$EndNSets", "1\n91\n$EndNSets", "has node 91")]);

    let deck =
        format!("*Part, name=p\n{TETRAHEDRON}*Elset, elset=in, instance=p\n1\n*End Part\n*Nset, nset=out\n2, 3\n");
    let (mesh, notices) = parse("a.inp", deck).unwrap();
    assert_volume(&mesh, Some("in"), 1.0 / 6.0);
    assert_eq!((nodes_in(&mesh, "out"), notices.as_str()), (vec![1, 2], ""));
}

#[test]
fn cohesive_elements_bond_the_solids_beside_them() {
    let deck = "*Node\n1,0,0\n2,1,0\n3,0,1\n4,1,0\n5,0,1\n6,1,1\n*Element, type=CPE3\n1,1,2,3\n2,4,6,5\n\
        *Element, type=COH2D4\n3,2,3,5,4\n*Nset, nset=edge\n4,6\n";
    let (mesh, notices) = parse("a.inp", deck).unwrap();
    let shared: Vec<_> = mesh.cells[0].nodes().iter().filter(|node| mesh.cells[1].nodes().contains(node)).collect();
    assert!(mesh.cells.len() == 2 && shared.len() == 2 && notices.contains("1 cohesive elements"), "{notices}");
    assert!(nodes_in(&mesh, "edge").iter().all(|node| mesh.cells[1].nodes().contains(node)));
    assert_refused("a.inp", deck, &[("2,4,6,5\n", "", "flat")]);

    let prism = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 -1\n5 0 0 0\n6 1 0 0\n\
        7 0 1 0\n8 0 0 1\n$EndNodes\n$Elements\n3\n1 4 0 1 3 2 4\n2 4 0 5 6 7 8\n3 6 0 1 2 3 5 6 7\n$EndElements\n";
    assert_eq!(parse("a.msh", prism).unwrap().0.census.nodes, 5);
}

#[test]
fn surfaces_and_segments_are_groups_of_their_nodes() {
    let surfaces = "*Surface, name=side\nall, S3\n*Surface, name=all\n1, S1\n*Surface, type=NODE, name=tip\n4, 1.0\n\
        *Surface, name=free\nall,\n";
    let (mesh, notices) = parse("a.inp", format!("{TETRAHEDRON}{surfaces}")).unwrap();
    assert_eq!(
        ["side", "surface all", "tip", "all"].map(|name| nodes_in(&mesh, name)),
        [vec![1, 2, 3], vec![0, 1, 2], vec![3], vec![]]
    );
    assert!(notices.ends_with("left out: free"), "{notices}");

    let deck = "*KEYWORD\n*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n*ELEMENT_SOLID\n1,1,1,2,3,4\n*SET_SEGMENT\n7\n1,2,4,4,0.5,0.0\n";
    assert_eq!(nodes_in(&parse("a.k", deck).unwrap().0, "segment set 7"), [0, 1, 3]);
}

#[test]
fn a_deck_sets_the_width_of_its_columns() {
    for (option, width) in [("LONG=Y", 20), ("long=k", 20), ("I10=Y", 10)] {
        let real = width.max(16);
        let node = |(number, [x, y, z]): (i32, [f64; 3])| format!("{number:width$}{x:real$.1}{y:real$.1}{z:real$.1}\n");
        let nodes: String =
            (1..).zip([[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 3.0]]).map(node).collect();
        let solid = [1, 1, 1, 2, 3, 4, 4, 4, 4, 4].map(|entry| format!("{entry:0width$}")).concat();
        let deck = format!("*KEYWORD {option}\n*NODE\n{nodes}*ELEMENT_SOLID\n{solid}\n");
        assert_volume(&parse("a.k", deck).unwrap().0, None, 0.5);
    }
}

#[test]
fn parameters_are_evaluated_where_the_mesh_uses_them() {
    let deck =
        format!("*Parameter\nw = 2.5e-1 # note\nh = -(1 - 2**2) * w / .25\nname = 'x'\n{TETRAHEDRON}*Step\n<other>\n")
            .replace("4,0,0,1", "4,0,0,<h>");
    assert_volume(&parse("a.inp", &deck).unwrap().0, None, 0.5);
    let deep = format!("h = {}1", "-(".repeat(100_000));
    let faults = [
        ("<h>", "<name>", "line 9: the parameter `name` is `'x'`"),
        ("<h>", "<H>", "not defined"),
        ("name = 'x'", &deep, "`h`"),
    ];
    assert_refused("a.inp", &deck, &faults);

    let deck = "*KEYWORD\n*PARAMETER\nR half           1.5I top              4\n*PARAMETER_EXPRESSION\nR h       2*half\n\
        *NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n&top,0,0,-&h\n*ELEMENT_SOLID\n1,1,1,3,2,&top\n";
    assert_volume(&parse("a.k", deck).unwrap().0, None, 0.5);
}

#[test]
fn integer_cell_arrays_of_vtk_are_groups() {
    let legacy = "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nFIELD f 1\ntitle 1 2 string\nsome%20text\n\n\
        POINTS 5 double\n0 0 0 1 0 0 0 1 0 0 0 1 1 1 1\nCELLS 2 10\n4 0 1 2 3\n4 1 2 3 4\nCELL_TYPES 2\n10 10\n\
        POINT_DATA 5\nSCALARS id int\nLOOKUP_TABLE default\n1 2 3 4 5\n\
        CELL_DATA 2\nSCALARS part int 1\nLOOKUP_TABLE default\n1 2\nFIELD f 2\nheat 1 2 double\n1 2\ngrain 1 2 int\n2 -3\n";
    let array = |name: &str, kind: &str, values: &str| {
        format!("<DataArray Name='{name}' type='{kind}' format='ascii'>{values}</DataArray>")
    };
    let grain = BASE64_STANDARD.encode([8, 2, -3].map(i32::to_le_bytes).as_flattened());
    let xml = format!(
        "<VTKFile type='UnstructuredGrid'><Piece NumberOfPoints='5' NumberOfCells='2'><Points>{}</Points><Cells>{}{}{}</Cells>\
         <CellData>{}{}{}</CellData></Piece></VTKFile>",
        array("p", "Float64", "0 0 0 1 0 0 0 1 0 0 0 1 1 1 1"),
        array("connectivity", "Int32", "0 1 2 3 1 2 3 4"),
        array("offsets", "Int32", "4 8"),
        array("types", "UInt8", "10 10"),
        array("part", "Int32", "1 2"),
        array("title", "String", "65 0 66 0"),
        array("grain", "Int32", &grain).replace("ascii", "binary"),
    );
    for (mesh, notices) in [parse("a.vtk", legacy).unwrap(), parse("a.vtu", xml).unwrap()] {
        assert_eq!(
            Vec::from_iter(mesh.groups.keys()),
            ["-3", "1", "grain=-3", "grain=2", "part=1", "part=2"],
            "{notices}"
        );
        assert_volume(&mesh, Some("1"), 1.0 / 6.0);
        assert_volume(&mesh, Some("grain=-3"), 1.0 / 3.0);
    }
}

#[test]
fn medit_is_read_with_its_references() {
    let text = "MeshVersionFormatted 2\n# note\nDimension\n3\nVertices\n4\n0 0 0 0\n1 0 0 0\n0 1 0 0\n0 0 1 0\n\
        Corners\n1\n1\nTriangles\n1\n1 2 3 5\nTetrahedra\n1\n1 2 3 4 1\nEnd\n";
    let (mesh, _) = parse("any", text).unwrap();
    assert_volume(&mesh, Some("1"), 1.0 / 6.0);
    assert_eq!(nodes_in(&mesh, "5"), [0, 1, 2]);
    let faults = [
        ("3 4 1", "3 9 1", "line 19, in Tetrahedra: element 1 uses vertex 9"),
        ("End\n", "", "ends before"),
        ("Vertices\n4", "Vertices\n99999999999", "in Vertices"),
    ];
    assert_refused("a.mesh", text, &faults);
}

#[test]
fn files_that_hold_no_mesh_of_ours_say_what_they_are() {
    for (name, content, words) in [
        ("a.exo", "CDF\x02", "an Exodus file"),
        ("a.ele", "1 4 0\n1 1 2 3 4", "meshio convert a.ele"),
        ("a.dat", "$ note\nBEGIN BULK\nGRID,1", "a Nastran file"),
        ("a.inp", "*Node\n1,0,0,0\n2,1,0,0\n*Element, type=B31\n1,1,2\n", "only elements of type B31"),
    ] {
        let error = parse(name, content).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn groups_that_a_scene_does_not_use_leave_the_hash_of_older_checkpoints() {
    let grid = "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 double\n0 0 0 1 0 0 0 1 0 0 0 1\n\
        CELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\n";
    let named = GMSH.replace("$PhysicalNames\n1\n", "$PhysicalNames\n2\n2 9 \"z0\"\n");
    for (name, plain, more) in [
        ("a.vtk", grid, "CELL_DATA 1\nSCALARS part int\nLOOKUP_TABLE default\n1\n"),
        ("a.inp", TETRAHEDRON, "*Surface, name=side\nall, S3\n*Surface, name=all\n1, S1\n"),
        ("a.msh", &named, "$NSets\n2\nz0\n1\n1\ntop\n1\n90\n$EndNSets\n"),
    ] {
        let [without, with] = [plain.into(), format!("{plain}{more}")].map(|text| parse(name, text).unwrap().0);
        assert_eq!(with.digest(|_| false), without.digest(|_| true), "{name}");
        assert_ne!(with.digest(|_| true), without.digest(|_| true), "{name}");
    }
}
