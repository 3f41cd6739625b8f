//! Scans and sinks in physical plans.

use std::sync::Arc;

use ::datafusion::common::plan_err;
use ::datafusion::error::Result;
use ::datafusion::execution::TaskContext;
use ::datafusion::physical_expr::{LexRequirement, PhysicalExpr, conjunction_opt, split_conjunction};
use ::datafusion::physical_expr_common::physical_expr::proto_decode::PhysicalExprDecodeCtx;
use ::datafusion::physical_expr_common::physical_expr::proto_encode::PhysicalExprEncodeCtx;
use ::datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::sink::DataSinkExec;
use datafusion_datasource::source::DataSourceExec;
use datafusion_proto::physical_plan::from_proto::{
    parse_physical_sort_exprs, parse_protobuf_file_scan_config,
};
use datafusion_proto::physical_plan::to_proto::{serialize_file_scan_config, serialize_physical_sort_exprs};
use datafusion_proto::physical_plan::{
    DefaultPhysicalExtensionCodec, PhysicalExtensionCodec, PhysicalPlanDecodeContext,
    PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf;
use prost::Message;

use super::{FormatNode, decode, encode, forward_functions};
use crate::datafusion::format::ColbridgeFormat;
use crate::datafusion::sink::Sink;
use crate::datafusion::source::{ColbridgeSource, has_subquery};

/// Serialises physical plans over this crate's formats. The context that decodes them needs no registration.
#[derive(Debug, Clone)]
pub struct PhysicalCodec {
    fallback: Arc<dyn PhysicalExtensionCodec>,
}

impl PhysicalCodec {
    /// Leaves everything else to `fallback`, such as Ballista's own codec.
    pub fn new(fallback: Arc<dyn PhysicalExtensionCodec>) -> Self {
        Self { fallback }
    }
}

impl Default for PhysicalCodec {
    fn default() -> Self {
        Self::new(Arc::new(DefaultPhysicalExtensionCodec {}))
    }
}

/// A scan with its filter, or a sink with the order that it needs.
#[derive(Clone, PartialEq, Message)]
struct PlanNode {
    #[prost(message, required, tag = "1")]
    format: FormatNode,
    #[prost(message, optional, tag = "2")]
    scan: Option<protobuf::FileScanExecConf>,
    #[prost(message, optional, tag = "3")]
    filter: Option<protobuf::PhysicalExprNode>,
    #[prost(message, optional, tag = "4")]
    sink: Option<protobuf::FileSinkConfig>,
    #[prost(message, repeated, tag = "5")]
    order: Vec<protobuf::PhysicalSortExprNode>,
    #[prost(message, optional, tag = "6")]
    exact_filter: Option<protobuf::PhysicalExprNode>,
}

impl PhysicalCodec {
    fn plan_node(
        &self,
        plan: &dyn ExecutionPlan,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Option<PlanNode>> {
        if let Some((config, source)) =
            plan.downcast_ref().and_then(DataSourceExec::downcast_to_file_source::<ColbridgeSource>)
        {
            if config
                .file_groups
                .iter()
                .flat_map(|group| group.iter())
                .any(|file| !file.extensions.is_empty())
            {
                return plan_err!(
                    "a scan whose files have extensions, such as row selections, cannot be serialised"
                );
            }
            // A part of the optional filter can stay behind.
            let terms =
                source.optional_filter.iter().flat_map(split_conjunction).filter(|term| !has_subquery(term));
            let to_proto = |filter: Option<_>| {
                filter.map(|filter| converter.physical_expr_to_proto(&filter, self)).transpose()
            };
            return Ok(Some(PlanNode {
                format: FormatNode::new(&source.options),
                scan: Some(serialize_file_scan_config(config, self, converter)?),
                filter: to_proto(conjunction_opt(terms.cloned()))?,
                exact_filter: to_proto(source.exact_filter.clone())?,
                ..PlanNode::default()
            }));
        }
        let Some(plan) = plan.downcast_ref::<DataSinkExec>() else { return Ok(None) };
        let Some(sink) = plan.sink().downcast_ref::<Sink>() else { return Ok(None) };
        let order = plan.sort_order().iter().flat_map(|order| order.iter().cloned().map(Into::into));
        Ok(Some(PlanNode {
            format: FormatNode::new(&sink.options),
            sink: Some(sink.config().try_into()?),
            order: serialize_physical_sort_exprs(order, self, converter)?,
            ..PlanNode::default()
        }))
    }
}

impl PhysicalExtensionCodec for PhysicalCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(node) = decode::<PlanNode>(bytes)? else {
            return self.fallback.try_decode(bytes, inputs, context, converter);
        };
        let options = node.format.into_options()?;
        let decoding = PhysicalPlanDecodeContext::new(context, self);
        match (&node.scan, &node.sink, inputs) {
            (Some(scan), None, []) => {
                let table = FileScanConfig::parse_table_schema_from_proto(scan)?;
                let from_proto = |filter: Option<_>| {
                    filter
                        .map(|filter| {
                            converter.proto_to_physical_expr(&filter, table.table_schema(), &decoding)
                        })
                        .transpose()
                };
                let mut source = ColbridgeSource::new(&ColbridgeFormat(options), table.clone())
                    .with_cache_of(&context.runtime_env());
                source.optional_filter = from_proto(node.filter)?;
                source.exact_filter = from_proto(node.exact_filter)?;
                Ok(DataSourceExec::from_data_source(parse_protobuf_file_scan_config(
                    scan,
                    &decoding,
                    converter,
                    Arc::new(source),
                )?))
            }
            (None, Some(sink), [input]) => {
                let order = parse_physical_sort_exprs(&node.order, &decoding, &input.schema(), converter)?;
                let order = LexRequirement::new(order.into_iter().map(Into::into));
                Ok(Arc::new(DataSinkExec::new(
                    input.clone(),
                    Arc::new(Sink::try_new(options, sink.try_into()?)?),
                    order,
                )))
            }
            _ => plan_err!("a serialised colbridge node is neither a scan nor a sink"),
        }
    }

    fn try_encode(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        match self.plan_node(plan.as_ref(), converter)? {
            Some(node) => encode(&node, out),
            None => self.fallback.try_encode(plan, out, converter),
        }
    }

    fn try_decode_expr(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn PhysicalExpr>],
        context: &PhysicalExprDecodeCtx<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        self.fallback.try_decode_expr(bytes, inputs, context)
    }

    fn try_encode_expr(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        out: &mut Vec<u8>,
        context: &PhysicalExprEncodeCtx<'_>,
    ) -> Result<()> {
        self.fallback.try_encode_expr(expr, out, context)
    }

    forward_functions!();
}
