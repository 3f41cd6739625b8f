//! Tables and `COPY` formats in logical plans.

use std::any::Any;
use std::sync::Arc;

use ::datafusion::catalog::TableProvider;
use ::datafusion::common::{Constraint, Constraints, TableReference, plan_err};
use ::datafusion::datasource::listing::{ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl};
use ::datafusion::error::Result;
use ::datafusion::execution::TaskContext;
use ::datafusion::logical_expr::{Extension, LogicalPlan};
use arrow_schema::SchemaRef;
use datafusion_datasource::file_format::FileFormatFactory;
use datafusion_proto::logical_plan::from_proto::parse_sorts;
use datafusion_proto::logical_plan::to_proto::serialize_sorts;
use datafusion_proto::logical_plan::{DefaultLogicalExtensionCodec, LogicalExtensionCodec};
use datafusion_proto::protobuf;
use prost::Message;

use super::{FormatNode, decode, encode, forward_functions};
use crate::datafusion::format::{ColbridgeFormat, Factory};
use crate::datafusion::options::Options;
use crate::datafusion::table::Table;

/// Serialises logical plans over this crate's formats. The context that decodes them needs no registration.
#[derive(Debug, Clone)]
pub struct LogicalCodec {
    fallback: Arc<dyn LogicalExtensionCodec>,
}

impl LogicalCodec {
    /// Leaves everything else to `fallback`, such as Ballista's own codec.
    pub fn new(fallback: Arc<dyn LogicalExtensionCodec>) -> Self {
        Self { fallback }
    }
}

impl Default for LogicalCodec {
    fn default() -> Self {
        Self::new(Arc::new(DefaultLogicalExtensionCodec {}))
    }
}

#[derive(Clone, PartialEq, Message)]
struct TableNode {
    #[prost(message, required, tag = "1")]
    format: FormatNode,
    #[prost(message, repeated, tag = "2")]
    locations: Vec<LocationNode>,
    #[prost(string, tag = "3")]
    file_extension: String,
    #[prost(string, repeated, tag = "4")]
    partition_columns: Vec<String>,
    #[prost(message, repeated, tag = "5")]
    orders: Vec<protobuf::SortExprNodeCollection>,
    #[prost(message, repeated, tag = "6")]
    constraints: Vec<ConstraintNode>,
}

#[derive(Clone, PartialEq, Message)]
struct ConstraintNode {
    #[prost(bool, tag = "1")]
    is_primary_key: bool,
    #[prost(uint64, repeated, tag = "2")]
    columns: Vec<u64>,
}

impl ConstraintNode {
    fn new(constraint: &Constraint) -> Self {
        let (Constraint::PrimaryKey(columns) | Constraint::Unique(columns)) = constraint;
        let columns = columns.iter().map(|&column| column as u64).collect();
        Self { is_primary_key: matches!(constraint, Constraint::PrimaryKey(_)), columns }
    }

    fn to_constraint(&self) -> Constraint {
        let columns = self.columns.iter().map(|&column| column as usize).collect();
        if self.is_primary_key { Constraint::PrimaryKey(columns) } else { Constraint::Unique(columns) }
    }
}

#[derive(Clone, PartialEq, Message)]
struct LocationNode {
    #[prost(string, tag = "1")]
    url: String,
    #[prost(string, optional, tag = "2")]
    glob: Option<String>,
}

impl LogicalCodec {
    fn table_node(&self, table: &ListingTable) -> Result<TableNode> {
        let options = table.options();
        let Some(ColbridgeFormat(format)) = options.format.downcast_ref() else {
            return plan_err!("the format of a colbridge table was replaced by another");
        };
        let location = |url: &ListingTableUrl| LocationNode {
            url: url.as_str().to_owned(),
            glob: url.get_glob().as_ref().map(ToString::to_string),
        };
        let mut orders = Vec::new();
        for order in &options.file_sort_order {
            orders.push(protobuf::SortExprNodeCollection { sort_expr_nodes: serialize_sorts(order, self)? });
        }
        Ok(TableNode {
            format: FormatNode::new(format),
            locations: table.table_paths().iter().map(location).collect(),
            file_extension: options.file_extension.clone(),
            partition_columns: options.table_partition_cols.iter().map(|(name, _)| name.clone()).collect(),
            orders,
            constraints: table
                .constraints()
                .iter()
                .flat_map(|all| all.iter())
                .map(ConstraintNode::new)
                .collect(),
        })
    }

    fn table(&self, node: TableNode, schema: SchemaRef, context: &TaskContext) -> Result<ListingTable> {
        let mut options = ListingOptions::new(Arc::new(ColbridgeFormat(node.format.into_options()?)));
        options.file_extension = node.file_extension;
        for name in node.partition_columns {
            let data_type = schema.field_with_name(&name)?.data_type().clone();
            options.table_partition_cols.push((name, data_type));
        }
        for order in &node.orders {
            options.file_sort_order.push(parse_sorts(&order.sort_expr_nodes, context, self)?);
        }
        let mut urls = Vec::new();
        for LocationNode { url, glob } in node.locations {
            let url = ListingTableUrl::parse(url)?;
            urls.push(if let Some(glob) = glob { url.with_glob(&glob)? } else { url });
        }
        if urls.is_empty() {
            return plan_err!("a serialised colbridge table has no location");
        }
        // The table takes its partition columns out of the schema itself.
        let config =
            ListingTableConfig::new_with_multi_paths(urls).with_listing_options(options).with_schema(schema);
        let constraints =
            Constraints::new_unverified(node.constraints.iter().map(ConstraintNode::to_constraint).collect());
        Ok(ListingTable::try_new(config)?.with_constraints(constraints))
    }
}

impl LogicalExtensionCodec for LogicalCodec {
    fn try_decode(&self, bytes: &[u8], inputs: &[LogicalPlan], context: &TaskContext) -> Result<Extension> {
        self.fallback.try_decode(bytes, inputs, context)
    }

    fn try_encode(&self, node: &Extension, out: &mut Vec<u8>) -> Result<()> {
        self.fallback.try_encode(node, out)
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        match decode(bytes)? {
            Some(node) => Ok(Arc::new(Table(self.table(node, schema, context)?))),
            None => self.fallback.try_decode_table_provider(bytes, name, schema, context),
        }
    }

    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        table: Arc<dyn TableProvider>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        match (table.as_ref() as &dyn Any).downcast_ref() {
            Some(Table(listing)) => encode(&self.table_node(listing)?, out),
            None => self.fallback.try_encode_table_provider(name, table, out),
        }
    }

    fn try_decode_file_format(
        &self,
        bytes: &[u8],
        context: &TaskContext,
    ) -> Result<Arc<dyn FileFormatFactory>> {
        match decode::<FormatNode>(bytes)? {
            Some(node) => Ok(Arc::new(Factory(node.into_options()?.format))),
            None => self.fallback.try_decode_file_format(bytes, context),
        }
    }

    fn try_encode_file_format(&self, out: &mut Vec<u8>, factory: Arc<dyn FileFormatFactory>) -> Result<()> {
        match factory.downcast_ref() {
            Some(Factory(format)) => encode(&FormatNode::new(&Options::new(*format)), out),
            None => self.fallback.try_encode_file_format(out, factory),
        }
    }

    forward_functions!();
}
