//! Checkpoints: bincode behind a header that holds a layout version and a checksum.

use serde::{Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};

const MAGIC: &[u8] = b"chanlab checkpoint ";
/// Raise this with any change to a checkpointed type, a family's included.
const LAYOUT: u8 = 1;
const CHECKSUM_BYTES: usize = 8;
const MOST_BYTES: usize = 1 << 30;

/// Why a checkpoint cannot be continued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("the checkpoint is damaged")]
    Damaged,
    #[error("the checkpoint was written by another release of chanlab")]
    OtherRelease,
}

/// `state` must use plain serde types: bincode cannot read `Value`, `flatten` or tagged enums back.
pub fn encode(state: &impl Serialize) -> Vec<u8> {
    let body =
        bincode::serde::encode_to_vec(state, bincode::config::standard()).expect("states are plain data");
    [MAGIC, &[LAYOUT], &Sha256::digest(&body)[..CHECKSUM_BYTES], &body].concat()
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let (layout, rest) =
        bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first).ok_or(Unreadable::Damaged)?;
    if *layout != LAYOUT {
        return Err(Unreadable::OtherRelease);
    }
    let (checksum, body) = rest.split_at_checked(CHECKSUM_BYTES).ok_or(Unreadable::Damaged)?;
    if checksum != &Sha256::digest(body)[..CHECKSUM_BYTES] {
        return Err(Unreadable::Damaged);
    }
    match bincode::serde::decode_from_slice(body, bincode::config::standard().with_limit::<MOST_BYTES>()) {
        Ok((state, used)) if used == body.len() => Ok(state),
        _ => Err(Unreadable::OtherRelease),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_or_missing_byte_is_noticed() {
        let bytes = encode(&vec![1.5, f64::INFINITY]);
        assert_eq!(decode(&bytes), Ok(vec![1.5, f64::INFINITY]));
        for index in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[index] ^= 4;
            assert!(decode::<Vec<f64>>(&flipped).is_err() && decode::<Vec<f64>>(&bytes[..index]).is_err());
        }
    }
}
