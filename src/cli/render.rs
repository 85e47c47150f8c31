//! `impactite render`

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use impactite::{Color, RenderOptions, Result, Scene};

#[derive(Clone, Copy, ValueEnum)]
enum ColorName {
    Fragment,
    Speed,
    /// von Mises
    Stress,
    Pressure,
    /// The largest one
    PrincipalStress,
    Damage,
    PlasticStrain,
    Temperature,
    Material,
}

#[derive(Args)]
pub struct Arguments {
    /// The folder of a run's results
    #[arg(value_name = "DIR")]
    results: PathBuf,
    /// A folder for the pictures, one .png file, which shows the last frame, or one .gif file, which plays all [default: DIR/pictures]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// Only this frame, counted from 0; -1 is the last
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    frame: Option<i64>,
    /// What the bodies are coloured by
    #[arg(long, alias = "colour", value_enum, default_value = "fragment")]
    color: ColorName,
    /// In pixels [default: 1200x800]
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = |typed: &str| super::pair::<u32>(typed, 'x'))]
    size: Option<[u32; 2]>,
    /// Where the eye is, in degrees from x and above the x-y plane [default: -125,25]
    #[arg(long, value_name = "AZIMUTH,ELEVATION", allow_hyphen_values = true, value_parser = |typed: &str| super::pair::<f64>(typed, ','))]
    view: Option<[f64; 2]>,
    /// At 1, the bodies fill the picture
    #[arg(long, default_value_t = 1.0)]
    zoom: f64,
    /// Cuts the model open at a plane, such as y=0, and leaves out the side that faces the eye
    #[arg(long, value_name = "AXIS=VALUE", value_parser = plane)]
    clip: Option<(char, f64)>,
    /// Shows the faces of cracks inside translucent bodies
    #[arg(long)]
    cracks: bool,
}

fn plane(typed: &str) -> std::result::Result<(char, f64), &'static str> {
    let parsed = typed.split_once('=').and_then(|(axis, at)| axis.trim().parse().ok().zip(at.trim().parse().ok()));
    parsed.ok_or("expected an axis and a number, such as y=0")
}

pub fn run(arguments: Arguments) -> Result<()> {
    let mut options = RenderOptions::default();
    (options.output, options.frame) = (arguments.output, arguments.frame);
    (options.size, options.view, options.zoom) =
        (arguments.size.unwrap_or(options.size), arguments.view, arguments.zoom);
    (options.clip, options.cracks) = (arguments.clip, arguments.cracks);
    options.color = match arguments.color {
        ColorName::Fragment => Color::Fragment,
        ColorName::Speed => Color::Speed,
        ColorName::Stress => Color::Stress,
        ColorName::Pressure => Color::Pressure,
        ColorName::PrincipalStress => Color::PrincipalStress,
        ColorName::Damage => Color::Damage,
        ColorName::PlasticStrain => Color::PlasticStrain,
        ColorName::Temperature => Color::Temperature,
        ColorName::Material => Color::Material,
    };
    let paths = impactite::render(&arguments.results, &options)?;
    if let Err(cause) = Scene::from_file(arguments.results.join("scene.resolved.toml")) {
        super::log(format!("warning: the pictures have no walls, mirroring or names of materials: {cause}"));
    }
    super::print(&paths.iter().map(|path| format!("{}\n", path.display())).collect::<String>())
}
