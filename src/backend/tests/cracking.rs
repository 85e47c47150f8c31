//! Every back end follows the reference while the model cracks and loses elements.

use super::*;
use crate::fracture::{self, Break};

/// Bodies of each kind that burst and shear beside a wall, one of them held and loaded.
fn brittle_model(section: &str, dimension: usize, law: &str) -> Model {
    let vector = |entries: [f64; 3]| format!("{:?}", &entries[..dimension]);
    let mut text = format!(
        "time.end = 1\nmodel = {{ {section} }}\ncontact.friction = 0.2\nwalls = [{{ point = {}, normal = {} }}]\n\
         materials.m = {{ {law}, density = 1, young = 1, poisson = 0.2, \
         fracture = {{ strength = 0.03, energy = 6e-4, shear_ratio = 1.2, scatter = 0.5 }} }}\n\
         [[constraints]]\nbody = 'b0'\nvelocity = {{ x = -0.15 }}\nregion = {{ min = {}, max = {} }}\n\
         [[loads]]\nbody = 'b0'\npressure = -0.005\n[[loads]]\nbody = 'b0'\nforce = {}\n",
        vector([2.55, 0.0, 0.0]),
        vector([-1.0, 0.0, 0.0]),
        vector([0.0, -9.0, -9.0]),
        vector([1.5, 9.0, 9.0]),
        vector([0.01, 0.0, 0.0]),
    );
    let gradient = [[0.3, 0.1, 0.0], [0.15, -0.1, 0.05], [0.0, 0.1, 0.2]].map(vector)[..dimension].join(", ");
    for (index, element) in [&["bar2"][..], &["tri3", "quad4"], &["tet4", "hex8"]][dimension - 1].iter().enumerate() {
        text += &format!(
            "[[bodies]]\nname = 'b{index}'\nmaterial = 'm'\nposition = {}\nvelocity_gradient = [{gradient}]\n\
             box = {{ size = {}, cells = {:?}, element = '{element}' }}\n",
            vector([2.0, 0.0, 0.0]),
            vector([1.0; 3]),
            &[4, 3, 2][..dimension],
        );
    }
    Model::build(&Scene::from_toml(&text).unwrap()).unwrap()
}

fn assert_cracks_as_the_reference(bound: f64, start: impl Fn(&Model, Rule) -> Box<dyn Backend>) {
    let (elastic, plastic) = ("model = 'neo-hookean'", "model = 'j2', yield_stress = 0.02, hardening = 0.3");
    let cases = [
        ("", 3, elastic, RULES[1]),
        ("plane = 'axisymmetric'", 2, plastic, RULES[0]),
        ("area = 2", 1, elastic, RULES[4]),
    ];
    for (section, dimension, law, rule) in cases {
        let model = &mut brittle_model(section, dimension, law);
        let (first_nodes, mut loss) = (model.nodes.len(), 0.0);
        let mut backends = [start(model, rule), Box::new(Reference::new(model, rule))];
        for index in 0..70 {
            let at = format!("{:?}, step {index},", model.section);
            let step = Step { time: f64::from(index) * LENGTH, dt_prev: LENGTH * f64::from(index > 0), dt: LENGTH };
            let has_breaks = index % 2 == 1 && backends[1].evaluate(model, step, true).unwrap().breaks > 0;
            let [found, expected] = backends.each_mut().map(|backend| {
                if has_breaks {
                    assert_eq!(
                        batched_steps(backend.as_mut(), model, (LENGTH, 2), UNLIMITED),
                        0,
                        "{at} a break must halt a batch"
                    );
                }
                let status = backend.evaluate(model, step, true).unwrap();
                let mut breaks = backend.breaks(status.breaks).unwrap();
                breaks.sort_unstable_by_key(|broken| broken.facet);
                backend.constrain(model, step, &[]).unwrap();
                let mut state = state(backend.as_mut(), model);
                // What a removed element remembers is of no account.
                state.truncate(if index > 60 { 4 * model.nodes.len() } else { usize::MAX });
                state.extend(backend.max_openings().unwrap().iter().map(|[a, b, c, d]| DVec3::new(*a, *b, c + d)));

                let totals = backend.totals(model, step).unwrap();
                backend.advance(model, step).unwrap();
                (breaks, state, totals, [DVec3::X * status.frequency_squared])
            });
            let as_vectors = |breaks: &[Break]| {
                breaks
                    .iter()
                    .map(|broken| DVec3::new(broken.facet.into(), 0.0, 0.0))
                    .chain(breaks.iter().map(|broken| DVec3::X * broken.preload / 20.0))
                    .collect::<Vec<_>>()
            };
            assert_close(&format!("{at} break"), as_vectors(&found.0), as_vectors(&expected.0), bound);
            assert_close(&format!("{at} state"), found.1, expected.1, bound);
            assert_close(&format!("{at} status"), found.3, expected.3, bound.max(1e-7));
            assert_close(&format!("{at} totals"), sums(found.2), sums(expected.2), bound);
            loss = expected.2.fracture_loss;
            let change = fracture::crack(model, &expected.0);
            backends.iter_mut().for_each(|backend| backend.apply(model, &change).unwrap());
            if index == 60 {
                let change = fracture::remove(model, vec![0, model.element_count() as u32 - 1]);
                backends.iter_mut().for_each(|backend| backend.apply(model, &change).unwrap());
            }
        }
        assert!(
            model.nodes.len() > first_nodes && loss > 6e-4,
            "{section}: {} nodes, a loss of {loss}",
            model.nodes.len()
        );
    }
}

#[test]
fn cpu_cracks_as_the_reference() {
    assert_cracks_as_the_reference(DOUBLE, |model, rule| Box::new(Cpu::<f64>::new(model, rule)));
    assert_cracks_as_the_reference(SINGLE, |model, rule| Box::new(Cpu::<f32>::new(model, rule)));
}

#[test]
fn f64_shaders_crack_as_the_reference() {
    let Some(adapter) = adapter(true) else { return };
    assert_cracks_as_the_reference(DOUBLE, |model, rule| Box::new(Gpu::<f64>::new(model, rule, &adapter).unwrap()));
}

#[test]
fn f32_shaders_crack_as_the_reference() {
    let Some(adapter) = adapter(false) else { return };
    assert_cracks_as_the_reference(SINGLE, |model, rule| Box::new(Gpu::<f32>::new(model, rule, &adapter).unwrap()));
}
