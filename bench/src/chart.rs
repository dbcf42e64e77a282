//! The figures as an SVG chart: each case and each summary, against its target.

use std::fmt::Write;

use crate::report::Figure;

const LEFT: f64 = 430.0;
const DECADE: f64 = 100.0;
const LINE: usize = 22;
const TOP: usize = 60;
const TICKS: [(f64, &str); 4] = [(0.01, "≤ 0.01"), (0.1, "0.1"), (1.0, "target"), (10.0, "≥ 10")];

fn x(share: f64) -> f64 {
    LEFT + (share.clamp(0.01, 10.0).log10() + 2.0) * DECADE
}

pub fn svg(figures: &[Figure]) -> String {
    let shown: Vec<_> = figures.iter().filter_map(|f| Some((f, f.share(f.value())?))).collect();
    let bottom = TOP + shown.len() * LINE;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 900 {}' font-family='sans-serif' \
         font-size='12'>\n<rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='20' font-weight='bold'>Cost as a multiple of the target; further left is \
         better. A small dot is a case, a large one their summary.</text>\n",
        bottom + 10
    );
    for (share, label) in TICKS {
        let (x, colour) = (x(share), if share == 1.0 { "#222" } else { "#ddd" });
        let _ = writeln!(
            svg,
            "<path d='M{x} 50V{bottom}' stroke='{colour}'/>\
             <text x='{x}' y='44' text-anchor='middle'>{label}</text>"
        );
    }
    for (index, (figure, share)) in shown.into_iter().enumerate() {
        let colour = if figure.is_met() == Some(true) { "#0072b2" } else { "#d55e00" };
        let _ = write!(svg, "<g transform='translate(0 {})'>", TOP + index * LINE + 6);
        let _ = write!(
            svg,
            "<text x='{}' y='4' text-anchor='end'>{}</text>",
            LEFT - 14.0,
            figure.measure
        );
        let _ = write!(svg, "<g fill='{colour}' fill-opacity='.25'>");
        for case in figure.ratios().into_iter().filter_map(|ratio| figure.share(ratio)) {
            let _ = write!(svg, "<circle cx='{:.0}' r='3'/>", x(case));
        }
        let _ = writeln!(
            svg,
            "</g><circle cx='{:.0}' r='6' fill='{colour}' stroke='white'/>\
             <text x='750' y='4'><tspan font-weight='bold'>{}</tspan> ({})</text></g>",
            x(share),
            figure.written(),
            figure.target
        );
    }
    svg + "</svg>\n"
}
