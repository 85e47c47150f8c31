use glam::DVec3;

use super::Shell;
use crate::testing::random_vector;

const CUBE: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nv 1 0 1\nv 1 1 1\nv 0 1 1\n\
                    f 1 4 3 2\nf 5 6 7 8\nf 1 2 6 5\nf 2 3 7 6\nf 3 4 8 7\nf 4 1 5 8\n";

fn read(name: &str, content: impl AsRef<[u8]>) -> Result<(Shell, String), String> {
    let (folder, mut notices) = (tempfile::tempdir().unwrap(), Vec::new());
    std::fs::write(folder.path().join(name), content).unwrap();
    let (shell, _) = Shell::read(&folder.path().join(name), &mut notices).map_err(|error| error.to_string())?;
    Ok((shell, notices.concat()))
}

fn cube(edge: f64, corner: f64) -> Vec<[DVec3; 3]> {
    let shell = read("cube.obj", CUBE).unwrap().0;
    (0..12).map(|triangle| shell.corners(triangle).map(|point| point * edge + corner)).collect()
}

fn binary(triangles: &[[DVec3; 3]]) -> Vec<u8> {
    let mut bytes = format!("{:80}", "solid, as many writers begin\r").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for [a, b, c] in triangles {
        let numbers = [&DVec3::ZERO, a, b, c].into_iter().flat_map(|point| point.as_vec3().to_array());
        bytes.extend(numbers.flat_map(f32::to_le_bytes).chain([0, 0]));
    }
    bytes
}

fn text(triangles: &[[DVec3; 3]]) -> String {
    let facet = |corners: &[DVec3; 3]| {
        let vertices = corners.map(|p| format!("  vertex {:e} {:E} {}\r\n", p.x, p.y, p.z)).concat();
        format!("facet normal nan nan nan\r\n outer loop\r\n{vertices} ENDLOOP\r\nendfacet\r\n")
    };
    format!("solid a part\r\n{}endsolid a part", triangles.iter().map(facet).collect::<String>())
}

#[test]
fn every_form_gives_the_same_solid() {
    // This length has a carriage return among its bytes.
    let edge = f64::from(f32::from_le_bytes([0, 13, 128, 63]));
    let relative = CUBE.replace("f 4 1 5 8", "vn 0 0 1\nf -5//1 -8/1/1 \\\n -4 -1 # the last").replace('1', "1 ");
    for (name, content, volume) in [
        ("a.STL", binary(&cube(edge, 0.0)), edge.powi(3)),
        ("a.stl", (text(&cube(2.0, 0.0)) + "\n" + &text(&cube(1.0, 2.0))).into(), 9.0),
        ("a.obj", relative.replace("1 /", "1/").into(), 1.0),
    ] {
        let (shell, notices) = read(name, content).unwrap();
        assert!((shell.volume() - volume).abs() < 1e-12 && notices.is_empty(), "{name}: {} {notices}", shell.volume());
    }
}

#[test]
fn a_face_with_a_notch_is_covered_exactly() {
    let outline = [[2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]];
    let mut file: String = [0, 1].iter().flat_map(|z| outline.map(|[x, y]| format!("v {x} {y} {z}\n"))).collect();
    file.extend((1..=6).map(|k| format!("f {k} {} {} {}\n", k % 6 + 1, k % 6 + 7, k + 6)));
    let shell = read("l.obj", file + "f 6 5 4 3 2 1\nf 7 8 9 10 11 12\n").unwrap().0;
    let area = |[a, b, c]: [DVec3; 3]| (b - a).cross(c - a).length() / 2.0;
    assert_eq!((0..20).map(|triangle| area(shell.corners(triangle))).sum::<f64>(), 14.0);
}

#[test]
fn any_winding_is_mended_and_a_cavity_stays_hollow() {
    let mut random = fastrand::Rng::with_seed(1);
    for fraction in [0.2, 0.5, 1.0] {
        let mut triangles = [cube(3.0, 0.0), cube(1.0, 1.0)].concat();
        triangles.iter_mut().filter(|_| random.f64() < fraction).for_each(|corners| corners.swap(0, 1));
        triangles.as_flattened_mut().iter_mut().for_each(|point| *point += 1e-7 * random_vector(&mut random));
        let (shell, notices) = read("box.stl", text(&triangles)).unwrap();
        assert!((shell.volume() - 26.0).abs() < 1e-4 && notices.contains("turned over") && notices.contains("joined"));
    }
    // The rays from these points pass through edges and corners.
    let shell = read("box.stl", binary(&[cube(3.0, 0.0), cube(1.0, 1.0)].concat())).unwrap().0;
    for (point, winding) in [([1.0, 1.0, 0.5], 1), ([1.5; 3], 0), ([2.0, 1.5, 0.5], 1), ([0.0, 0.0, -1.0], 0)] {
        assert_eq!(shell.winding(&shell.tree(), point.into(), |_| true), winding, "{point:?}");
    }
}

#[test]
fn faults_are_named() {
    let whole = binary(&cube(1.0, 0.0));
    let projective_plane = "f 1 2 3\nf 1 3 4\nf 1 4 5\nf 1 5 6\nf 1 6 2\nf 2 3 5\nf 3 4 6\nf 4 5 2\nf 5 6 3\nf 6 2 4\n";
    let vertices = &CUBE[..CUBE.find('f').unwrap()];
    for (name, content, expected) in [
        ("a.obj", CUBE.replace("f 5 6 7 8\n", "").into_bytes(), "open at the edge from [1.0, 0.0, 1.0]"),
        ("a.obj", CUBE.replace("f 5 6", "f 5 9").into(), "line 10: there is no vertex 9"),
        ("a.obj", CUBE.replace("f 5 6", "f 0 6").into(), "line 10: `0`"),
        ("a.obj", CUBE.replace("v 1 0 0", "v 1 nan 0").into(), "line 2"),
        ("a.obj", format!("{vertices}{projective_plane}").into(), "cannot all be made to face outward"),
        ("a.obj", format!("{vertices}f 1 2 3\nf 3 2 1\n").into(), "encloses no volume"),
        ("a.obj", vertices.into(), "no triangles"),
        ("a.stl", Vec::new(), "no triangles"),
        ("a.stl", whole[..600].into(), "promises 12 triangles, and the file holds 10"),
        ("a.stl", text(&cube(1.0, 0.0)).replace("endsolid a part", "").into(), "ends where `endsolid`"),
        ("a.ply", whole.clone(), ".obj or .stl"),
    ] {
        let error = read(name, content).err().unwrap();
        assert!(error.contains(name) && error.contains(expected), "{error}");
    }
}
