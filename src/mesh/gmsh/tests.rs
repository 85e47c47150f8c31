use super::parse;
use crate::element::{Kind, volume};
use crate::mesh::Mesh;

fn samples() -> [Vec<u8>; 4] {
    let read = |form| std::fs::read(format!("{}/tests/meshes/ball_block_{form}.msh", env!("CARGO_MANIFEST_DIR")));
    ["v22_ascii", "v22_binary", "v41_ascii", "v41_binary"].map(|form| read(form).unwrap())
}

fn volume_of(mesh: &Mesh) -> f64 {
    mesh.cells.iter().map(|cell| volume(&mesh.quadrature(cell))).sum()
}

/// A unit hexahedron in two groups, and an inside-out tetrahedron on top of it, with gaps in the tags.
const MIXED: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Comments\nanything\n$EndComments\n\
    $PhysicalNames\n1\n3 1 \"lower part\"\n$EndPhysicalNames\n\
    $Nodes\n9\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0 0 1\n6 1 0 1\n7 1 1 1\n8 0 1 1\n90 0 0 2\n$EndNodes\n\
    $Elements\n3\n1 5 2 1 1 1 2 3 4 5 6 7 8\n2 5 2 7 1 1 2 3 4 5 6 7 8\n30 4 2 7 2 5 8 6 90\n$EndElements\n";

#[test]
fn reads_all_four_encodings() {
    for bytes in samples() {
        let mesh = parse(&bytes).unwrap();
        assert_eq!((mesh.points.len(), mesh.cells.len()), (717, 2461));
        assert_eq!(mesh.groups.keys().collect::<Vec<_>>(), ["ball", "base", "block"]);
        assert!((volume_of(&mesh.group("block").unwrap()) - 0.4).abs() < 1e-12);
        assert!((volume_of(&mesh.group("ball").unwrap()) - 0.063_529_395_741_62).abs() < 1e-12);
        assert!(mesh.group("base").unwrap_err().contains("no solid"));
    }
}

#[test]
fn reads_mixed_elements_and_overlapping_groups() {
    for text in [MIXED.into(), MIXED.replace('\n', " \r\n")] {
        let mut mesh = parse(text.as_bytes()).unwrap();
        assert_eq!(
            mesh.cells.iter().map(|cell| (cell.kind, cell.label)).collect::<Vec<_>>(),
            [(Kind::Hex8, 1), (Kind::Tet4, 30)]
        );
        assert_eq!((&mesh.groups["lower part"], &mesh.groups["7"]), (&vec![0], &vec![0, 1]));
        assert_eq!(mesh.orient(), Ok(1));
        assert!((volume_of(&mesh) - 7.0 / 6.0).abs() < 1e-14);
    }
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (from, to, expected) in [
        ("2.2 0 8", "4 0 8", "line 2, in $MeshFormat: version `4`"),
        ("2 1 0 0", "2 1 O 0", "line 14, in $Nodes: expected a number, found `O`"),
        ("2 1 0 0", "2 nan 0 0", "line 14, in $Nodes: node 2 has a coordinate"),
        ("2 1 0 0", "1 1 0 0", "node 1 is defined twice"),
        ("6 90", "6 91", "line 27, in $Elements: element 30 uses node 91"),
        ("$Nodes\n9", "$Nodes\n8", "a count in this section is wrong"),
        ("$Nodes\n9", "$Nodes\n99999999999999", "found `$EndNodes`"),
        ("30 4 2", "30 11 2", "Mesh.ElementOrder = 1"),
        ("$EndElements\n", "", "ends too early"),
    ] {
        let error = parse(MIXED.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
    let flat = parse(MIXED.replace("90 0 0 2", "90 1 1 1").as_bytes()).unwrap().orient().unwrap_err();
    assert!(flat.contains("element 30"), "{flat}");
}

#[test]
fn damage_never_panics_and_truncation_is_noticed() {
    let mut random = fastrand::Rng::with_seed(1);
    for whole in samples() {
        for _ in 0..100 {
            assert!(parse(&whole[..random.usize(..whole.len() - 2)]).is_err());
            let mut damaged = whole.clone();
            let reach = [400, 4000, whole.len()][random.usize(..3)];
            (0..3).for_each(|_| {
                damaged[random.usize(..reach)] = [b'9', b'-', b' ', 0xff, random.u8(..)][random.usize(..5)]
            });
            if let Ok(mesh) = parse(&damaged) {
                assert!(
                    mesh.cells.iter().flat_map(|cell| cell.nodes()).all(|&node| (node as usize) < mesh.points.len())
                );
            }
        }
    }
}
