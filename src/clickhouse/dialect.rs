//! How the layout of a block depends on the protocol revision and on the encoding of types. No byte says which.

use super::wire::{Cursor, Step};
use crate::Result;
use crate::error::{damaged, unsupported};

/// The newest revision of the TCP protocol whose blocks are known. A client should announce no later one.
pub const PROTOCOL_REVISION: u64 = 54495;

pub(super) const REVISION_SETTING: &str = "protocol_revision";
pub(super) const REVISION_MEANING: &str = "The revision of a TCP session, or HTTP's client_protocol_version";
pub(super) const BINARY_TYPES_SETTING: &str = "binary_types";
pub(super) const BINARY_TYPES_MEANING: &str = "true if types are in the binary encoding";

// The first revision that has each.
const WITH_AGGREGATE_FUNCTIONS_VERSIONING: u64 = 54452;
const WITH_CUSTOM_SERIALIZATION: u64 = 54454;
const WITH_OUT_OF_ORDER_BUCKETS: u64 = 54480;
const WITH_STRING_OFFSETS: u64 = 54492;

// The numbers of the block info's fields.
const END: u8 = 0;
const IS_OVERFLOWS: u8 = 1;
const BUCKET_NUM: u8 = 2;
const OUT_OF_ORDER_BUCKETS: u8 = 3;
/// The block info of an ordinary result: no overflows, and bucket -1.
pub(super) const USUAL_INFO: [u8; 7] = [IS_OVERFLOWS, 0, BUCKET_NUM, 0xff, 0xff, 0xff, 0xff];

/// The default is that of files.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Dialect {
    pub(super) revision: u64,
    pub(super) has_binary_types: bool,
}

impl Dialect {
    pub(super) fn checked(self) -> Result<Self> {
        if self.revision > PROTOCOL_REVISION {
            return Err(unsupported!(
                "protocol revision {} may have another layout; ask the server for {PROTOCOL_REVISION} or earlier",
                self.revision
            ));
        }
        Ok(self)
    }

    pub(super) fn has_block_info(self) -> bool {
        self.revision > 0
    }

    /// Whether the receiver assumes its own version for an aggregate function whose type names none.
    pub(super) fn implies_state_versions(self) -> bool {
        self.revision >= WITH_AGGREGATE_FUNCTIONS_VERSIONING
    }

    /// Whether a flag follows each column's type, to say if its serialization kinds do.
    pub(super) fn has_kinds(self) -> bool {
        self.revision >= WITH_CUSTOM_SERIALIZATION
    }

    /// Whether a String column is the end of each value and then all their bytes.
    pub(super) fn has_string_offsets(self) -> bool {
        self.revision >= WITH_STRING_OFFSETS
    }

    /// Steps over the block info. It matters only between the servers of a distributed aggregation.
    pub(super) fn skip_block_info(self, cursor: &mut Cursor<'_>) -> Step<()> {
        let mut last = END;
        while self.has_block_info() {
            let field = cursor.number::<u8>()?;
            let size = match field {
                END => break,
                IS_OVERFLOWS if field > last => 1,
                BUCKET_NUM if field > last => 4,
                OUT_OF_ORDER_BUCKETS if field > last && self.revision >= WITH_OUT_OF_ORDER_BUCKETS => {
                    usize::from(u16::try_from(cursor.varint()?).map_err(|_| self.misfit())?) * 4
                }
                _ => return Err(self.misfit().into()),
            };
            cursor.bytes(size)?;
            last = field;
        }
        Ok(())
    }

    fn misfit(self) -> crate::Error {
        damaged!(
            "a block does not start as those of revision {} do; check `{REVISION_SETTING}`",
            self.revision
        )
    }

    pub(super) fn write_block_info(self, out: &mut Vec<u8>) {
        if self.has_block_info() {
            out.extend(USUAL_INFO);
            out.extend(
                [OUT_OF_ORDER_BUCKETS, 0].iter().filter(|_| self.revision >= WITH_OUT_OF_ORDER_BUCKETS),
            );
            out.push(END);
        }
    }
}
