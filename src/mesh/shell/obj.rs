//! Wavefront OBJ: its vertices and faces.

use std::collections::BTreeSet;

use glam::DVec3;

use super::{Parsed, Shell};
use crate::mesh::read::cursor::excerpt;
use crate::mesh::read::deck::{decode, real};

/// Statements that only say how a surface looks or is grouped.
const LOOKS: [&str; 8] = ["vn", "vt", "vp", "o", "g", "s", "usemtl", "mtllib"];
/// Cutting a face up takes a time that grows with the square of its corners, or faster.
const MAX_CORNERS: usize = 2048;

pub fn parse(bytes: &[u8], notices: &mut Vec<String>) -> Parsed<Shell> {
    let (text, mut shell, mut statement) = (decode(bytes), Shell::default(), String::new());
    let (mut faces, mut left_out) = (Vec::new(), BTreeSet::new());
    for (line, content) in (1..).zip(text.lines().chain([""])) {
        let content = content.split('#').next().unwrap_or_default().trim_end();
        statement.extend([content.trim_end_matches('\\'), " "]);
        if content.ends_with('\\') {
            continue;
        }
        let here = |cause: String| format!("line {line}: {cause}");
        match statement.split_whitespace().collect::<Vec<_>>()[..] {
            ["v", x, y, z, ..] => {
                let [x, y, z] = [x, y, z].map(|field| real(field).map_err(here));
                shell.points.push(DVec3::new(x?, y?, z?));
            }
            ["v", ..] => return Err(here("a vertex needs three coordinates".into())),
            ["f", ref corners @ ..] if (3..=MAX_CORNERS).contains(&corners.len()) => {
                let corners = corners.iter().map(|corner| vertex(corner, shell.points.len()).map_err(here));
                faces.push((line, corners.collect::<Parsed<Vec<u32>>>()?));
            }
            ["f", ..] => return Err(here(format!("a face needs from 3 to {MAX_CORNERS} corners"))),
            [keyword, ..] if !LOOKS.contains(&keyword) => _ = left_out.insert(excerpt(keyword.as_bytes())),
            _ => {}
        }
        statement.clear();
    }
    for (line, corners) in faces {
        if let Some(missing) = corners.iter().find(|&&corner| corner as usize >= shell.points.len()) {
            return Err(format!(
                "line {line}: there is no vertex {}; the file has {}",
                missing + 1,
                shell.points.len()
            ));
        }
        shell.add_polygon(corners);
    }
    if !left_out.is_empty() {
        let keywords: Vec<String> = left_out.into_iter().take(8).collect();
        notices.push(format!("only vertices and faces are read, and not: {}", keywords.join(", ")));
    }
    Ok(shell)
}

/// The index in a corner such as `7`, `7/2/5` or `-1`, after `known` vertices.
fn vertex(corner: &str, known: usize) -> Parsed<u32> {
    let number = corner.split('/').next().unwrap_or_default().parse::<i32>().map(i64::from);
    let index = number.ok().and_then(|number| (number + if number < 0 { known as i64 } else { -1 }).try_into().ok());
    index.ok_or_else(|| format!("`{}` is not the number of a vertex", excerpt(corner.as_bytes())))
}

impl Shell {
    /// Cuts off one ear after another, so that a face with a notch is covered exactly.
    fn add_polygon(&mut self, mut corners: Vec<u32>) {
        let at = |corner: u32| self.points[corner as usize];
        let origin = at(corners[0]);
        let normal: DVec3 = corners.windows(2).map(|edge| (at(edge[0]) - origin).cross(at(edge[1]) - origin)).sum();
        let turn = |a: u32, b: u32, c: u32| (at(b) - at(a)).cross(at(c) - at(a)).dot(normal);
        while corners.len() >= 3 {
            let from = |first: usize| [0, 1, 2].map(|k| corners[(first + k) % corners.len()]);
            let is_ear = |&first: &usize| {
                let [a, b, c] = from(first);
                let covers = |&p: &u32| {
                    ![a, b, c].map(at).contains(&at(p)) && turn(a, b, p).min(turn(b, c, p)).min(turn(c, a, p)) >= 0.0
                };
                turn(a, b, c) > 0.0 && !corners.iter().any(covers)
            };
            let first = (0..corners.len()).find(is_ear).unwrap_or(0);
            self.triangles.push(from(first));
            corners.remove((first + 1) % corners.len());
        }
    }
}
