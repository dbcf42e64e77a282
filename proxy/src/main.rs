mod dialect;

fn main() {}
