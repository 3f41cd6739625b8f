//! Integer RLE, version 1: runs with a small step, and lists of varints.

use super::byte_rle::{LONGEST_REPEAT, MOST_LITERALS, SHORTEST_REPEAT};
use super::runs::{Runs, SLACK};
use super::stored::{fill_steps, from_stored, narrow, to_stored};
use crate::Result;
use crate::kernels::{Word, varint};

pub(super) struct V1;

/// The values of the run that starts with `header`.
fn run_length(header: u8) -> usize {
    if header < 0x80 { usize::from(header) + SHORTEST_REPEAT } else { 256 - usize::from(header) }
}

impl<T: Word> Runs<T> for V1 {
    const MOST_PER_BYTE: u64 = LONGEST_REPEAT.div_ceil(3) as u64;

    fn measure(input: &[u8]) -> Option<(usize, usize)> {
        let header = *input.first()?;
        let (mut at, varints) = if header < 0x80 { (2, 1) } else { (1, run_length(header)) };
        for _ in 0..varints {
            varint::read(input, &mut at)?;
        }
        Some((at, run_length(header)))
    }

    fn decode(input: &[u8], out: &mut [T]) -> Result<(usize, usize)> {
        let mut used = 0;
        let mut done = 0;
        'runs: while let Some(&header) = input.get(used)
            && done + run_length(header) + SLACK <= out.len()
        {
            let room = &mut out[done..done + run_length(header)];
            let mut at = used + 1;
            if header < 0x80 {
                at += 1;
                let Some(first) = varint::read(input, &mut at) else { break };
                fill_steps(from_stored::<T>(first), (input[used + 1] as i8).into(), room.len(), room)?;
            } else {
                for slot in room {
                    let Some(stored) = varint::read(input, &mut at) else { break 'runs };
                    *slot = narrow(from_stored::<T>(stored))?;
                }
            }
            used = at;
            done += run_length(header);
        }
        Ok((used, done))
    }
}

pub(super) fn write(values: &[i64], signed: bool, out: &mut Vec<u8>) {
    let step = |pair: &[i64]| pair[1].checked_sub(pair[0]).and_then(|step| i8::try_from(step).ok());
    let mut rest = values;
    while !rest.is_empty() {
        let window = &rest[..rest.len().min(LONGEST_REPEAT)];
        let starts_run = |next: &[i64]| step(next).is_some() && step(next) == step(&next[1..]);
        let count = match window.windows(SHORTEST_REPEAT).position(starts_run) {
            Some(0) => {
                let count = 1 + window.windows(2).take_while(|pair| step(pair) == step(window)).count();
                out.extend_from_slice(&[(count - SHORTEST_REPEAT) as u8, (window[1] - window[0]) as u8]);
                varint::write(to_stored(window[0], signed), out);
                count
            }
            run => {
                let count = run.unwrap_or(window.len().min(MOST_LITERALS));
                out.push((256 - count) as u8);
                window[..count].iter().for_each(|&value| varint::write(to_stored(value, signed), out));
                count
            }
        };
        rest = &rest[count..];
    }
}
