//! The internal interleaver of 3GPP TS 25.212, section 4.2.3.2.3.

/// π: the second encoder reads data bit `π[k]` at step `k`. `length` is 40 to 5114.
pub fn interleaver(length: usize) -> Vec<usize> {
    let rows = row_order(length);
    let (prime, columns) = match length {
        481..=530 => (53, 53),
        _ => {
            let prime = first(7, |p| is_prime(p) && length <= rows.len() * (p + 1));
            (prime, first(prime - 1, |columns| length <= rows.len() * columns))
        }
    };
    let powers = |root: usize| std::iter::successors(Some(1), move |power| Some(power * root % prime));
    let root = first(2, |root| powers(root).take(prime - 1).skip(1).all(|power| power != 1));
    let powers: Vec<_> = powers(root).take(prime - 1).collect();
    let strides = std::iter::once(1).chain((7..).filter(|e| is_prime(*e) && !(prime - 1).is_multiple_of(*e)));

    let permute_row = |stride: usize| -> Vec<usize> {
        let permuted =
            (0..prime - 1).map(|j| powers[j * stride % (prime - 1)] - usize::from(columns < prime));
        permuted.chain([0, prime]).take(columns).collect()
    };
    let mut within: Vec<_> = strides.take(rows.len()).map(permute_row).collect();
    if columns == prime + 1 && length == rows.len() * columns {
        within[0].swap(0, prime);
    }
    (0..columns)
        .flat_map(|j| rows.iter().zip(&within).map(move |(row, within)| row * columns + within[j]))
        .filter(|position| *position < length)
        .collect()
}

fn row_order(length: usize) -> Vec<usize> {
    const START: [usize; 10] = [19, 9, 14, 4, 0, 2, 5, 7, 12, 18];
    match length {
        ..=159 => (0..5).rev().collect(),
        160..=200 | 481..=530 => (0..10).rev().collect(),
        2281..=2480 | 3161..=3210 => [START, [16, 13, 17, 15, 3, 1, 6, 11, 8, 10]].concat(),
        _ => [START, [10, 8, 13, 17, 3, 1, 16, 6, 15, 11]].concat(),
    }
}

/// The least number from `number` up that suits.
fn first(mut number: usize, suits: impl Fn(usize) -> bool) -> usize {
    while !suits(number) {
        number += 1;
    }
    number
}

fn is_prime(number: usize) -> bool {
    (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}
