//! Serialised plans. Our nodes start with a mark; all else is the fallback codec's, byte for byte.

mod logical;
mod physical;

use std::collections::BTreeMap;
use std::sync::Arc;

use ::datafusion::common::plan_datafusion_err;
use ::datafusion::error::Result;
pub use logical::LogicalCodec;
pub use physical::PhysicalCodec;
use prost::Message;

use super::options::Options;

/// No protobuf message starts with a zero byte.
const MARK: &[u8] = b"\0colbridge\x01";

#[derive(Clone, PartialEq, Message)]
struct FormatNode {
    #[prost(string, tag = "1")]
    extension: String,
    #[prost(btree_map = "string, string", tag = "2")]
    options: BTreeMap<String, String>,
    #[prost(bool, tag = "3")]
    has_any_format: bool,
    #[prost(btree_map = "string, string", tag = "4")]
    misnamed: BTreeMap<String, String>,
}

impl FormatNode {
    fn new(options: &Options) -> Self {
        let misnamed = options.misnamed.iter().flatten();
        Self {
            extension: options.format.extension().to_owned(),
            options: options.text.clone(),
            has_any_format: options.misnamed.is_some(),
            misnamed: misnamed.map(|(path, format)| (path.clone(), format.extension().to_owned())).collect(),
        }
    }

    fn into_options(self) -> Result<Arc<Options>> {
        let misnamed = self.misnamed.into_iter().map(|(path, format)| Ok((path, format.parse()?)));
        let misnamed = self.has_any_format.then(|| misnamed.collect::<Result<_>>()).transpose()?;
        Ok(Arc::new(Options { misnamed, ..Options::parse(self.extension.parse()?, self.options)? }))
    }
}

fn encode(node: &impl Message, out: &mut Vec<u8>) -> Result<()> {
    out.extend_from_slice(MARK);
    node.encode(out).map_err(|error| plan_datafusion_err!("cannot serialise a colbridge node: {error}"))
}

/// `None` if the bytes are another codec's.
fn decode<M: Message + Default>(bytes: &[u8]) -> Result<Option<M>> {
    let node = bytes.strip_prefix(MARK).map(M::decode).transpose();
    node.map_err(|error| plan_datafusion_err!("damaged colbridge node in a serialised plan: {error}"))
}

/// Hands the methods for user-defined functions, which both codec traits have, to `self.fallback`.
macro_rules! forward_functions {
    () => {
        forward_functions!(
            try_decode_udf try_encode_udf ScalarUDF,
            try_decode_udaf try_encode_udaf AggregateUDF,
            try_decode_udwf try_encode_udwf WindowUDF,
            try_decode_higher_order_function try_encode_higher_order_function HigherOrderUDF
        );
    };
    ($($decode:ident $encode:ident $function:ident),*) => {$(
        fn $decode(&self, name: &str, bytes: &[u8]) -> Result<Arc<::datafusion::logical_expr::$function>> {
            self.fallback.$decode(name, bytes)
        }

        fn $encode(&self, function: &::datafusion::logical_expr::$function, out: &mut Vec<u8>) -> Result<()> {
            self.fallback.$encode(function, out)
        }
    )*};
}
use forward_functions;
