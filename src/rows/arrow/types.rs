//! Arrow's types and fields as ours, and back.

use std::fmt::Display;

use arrow_schema::{DataType, Field, Metadata, TimeUnit};

use crate::rows::error::{InputError, InputResult};
use crate::rows::phrases::quoted;
use crate::rows::typed::{Categories, StringLayout, Tick, TypedColumn, ValueType};

/// The column that would store `field`.
pub fn column_of(field: &Field) -> InputResult<TypedColumn> {
    let categories = match field.data_type() {
        DataType::Dictionary(codes, _) => value_type(codes).map(|codes| Categories {
            codes,
            is_ordered: field.dict_is_ordered() == Some(true),
            values: Some(Vec::new()),
        }),
        _ => None,
    };
    Ok(TypedColumn {
        value_type: type_of(field)?,
        is_nullable: field.is_nullable(),
        categories,
        annotations: annotations_of(field.metadata()),
    })
}

/// The type of a field's values, whether or not they are coded as categories.
pub fn type_of(field: &Field) -> InputResult<ValueType> {
    let values = match field.data_type() {
        DataType::Dictionary(_, values) => values,
        plain => plain,
    };
    value_type(values).ok_or_else(|| {
        let cause = format!(
            "the type {} is not supported; drop the column, or convert it to text or bytes",
            field.data_type()
        );
        fault(field.name(), cause)
    })
}

/// What is wrong with a column.
pub fn fault(column: &str, cause: impl Into<String>) -> InputError {
    InputError::new(cause).in_column(quoted(column))
}

/// What is wrong with one value.
pub fn row_fault(column: &str, row: u64, cause: impl Display) -> InputError {
    InputError::new(cause.to_string()).in_column(format_args!("{}, row {row}", quoted(column)))
}

pub fn not_a_key(column: &str, value_type: &ValueType) -> InputError {
    let advice = match value_type {
        ValueType::Text(_) => "; convert the column, as keys are parsed only in a text file",
        _ => "",
    };
    let cause = format!(
        "its type is {value_type}, and a near key must be an integer, a float, a date, a time or \
         a duration{advice}"
    );
    fault(column, cause)
}

pub fn field_of(name: &str, column: &TypedColumn) -> Field {
    let values = data_type(&column.value_type);
    let field = match &column.categories {
        None => Field::new(name, values, column.is_nullable),
        Some(categories) => {
            let codes = data_type(&categories.codes);
            Field::new_dictionary(name, codes, values, column.is_nullable)
                .with_dict_is_ordered(categories.is_ordered)
        }
    };
    field.with_metadata(metadata_of(&column.annotations))
}

pub fn annotations_of(metadata: &Metadata) -> Vec<(String, String)> {
    let pairs = metadata.iter();
    pairs.map(|(a, b)| (a.clone(), b.clone())).collect()
}

pub fn metadata_of(annotations: &[(String, String)]) -> Metadata {
    annotations.iter().cloned().collect()
}

fn value_type(data_type: &DataType) -> Option<ValueType> {
    use DataType as Arrow;
    let width = data_type.primitive_width();
    let tick = |unit: &TimeUnit| match unit {
        TimeUnit::Second => Tick::Second,
        TimeUnit::Millisecond => Tick::Milli,
        TimeUnit::Microsecond => Tick::Micro,
        TimeUnit::Nanosecond => Tick::Nano,
    };
    let found = match data_type {
        Arrow::Null => ValueType::Null,
        Arrow::Boolean => ValueType::Bool,
        _ if data_type.is_signed_integer() => ValueType::Int(width?),
        _ if data_type.is_unsigned_integer() => ValueType::Uint(width?),
        _ if data_type.is_floating() => ValueType::Float(width?),
        &(Arrow::Decimal32(precision, scale)
        | Arrow::Decimal64(precision, scale)
        | Arrow::Decimal128(precision, scale)
        | Arrow::Decimal256(precision, scale)) => ValueType::Decimal {
            width: width?,
            precision,
            scale,
        },
        Arrow::Date32 => ValueType::Date32,
        Arrow::Date64 => ValueType::Date64,
        Arrow::Time32(unit) | Arrow::Time64(unit) => ValueType::Clock(tick(unit)),
        Arrow::Duration(unit) => ValueType::Duration(tick(unit)),
        Arrow::Timestamp(unit, zone) => {
            ValueType::Timestamp(tick(unit), zone.as_deref().map(str::to_owned))
        }
        Arrow::Utf8 => ValueType::Text(StringLayout::Small),
        Arrow::LargeUtf8 => ValueType::Text(StringLayout::Large),
        Arrow::Utf8View => ValueType::Text(StringLayout::View),
        Arrow::Binary => ValueType::Binary(StringLayout::Small),
        Arrow::LargeBinary => ValueType::Binary(StringLayout::Large),
        Arrow::BinaryView => ValueType::Binary(StringLayout::View),
        &Arrow::FixedSizeBinary(width) => ValueType::FixedBinary(width.try_into().ok()?),
        _ => return None,
    };
    (self::data_type(&found) == *data_type).then_some(found)
}

pub fn data_type(value_type: &ValueType) -> DataType {
    use DataType as Arrow;
    let unit = match value_type.tick() {
        Some(Tick::Milli) => TimeUnit::Millisecond,
        Some(Tick::Micro) => TimeUnit::Microsecond,
        Some(Tick::Nano) => TimeUnit::Nanosecond,
        _ => TimeUnit::Second,
    };
    match *value_type {
        ValueType::Null => Arrow::Null,
        ValueType::Bool => Arrow::Boolean,
        ValueType::Int(1) => Arrow::Int8,
        ValueType::Int(2) => Arrow::Int16,
        ValueType::Int(4) => Arrow::Int32,
        ValueType::Int(_) => Arrow::Int64,
        ValueType::Uint(1) => Arrow::UInt8,
        ValueType::Uint(2) => Arrow::UInt16,
        ValueType::Uint(4) => Arrow::UInt32,
        ValueType::Uint(_) => Arrow::UInt64,
        ValueType::Float(2) => Arrow::Float16,
        ValueType::Float(4) => Arrow::Float32,
        ValueType::Float(_) => Arrow::Float64,
        ValueType::Decimal {
            width,
            precision,
            scale,
        } => match width {
            4 => Arrow::Decimal32(precision, scale),
            8 => Arrow::Decimal64(precision, scale),
            16 => Arrow::Decimal128(precision, scale),
            _ => Arrow::Decimal256(precision, scale),
        },
        ValueType::Date32 => Arrow::Date32,
        ValueType::Date64 => Arrow::Date64,
        ValueType::Clock(Tick::Second | Tick::Milli) => Arrow::Time32(unit),
        ValueType::Clock(_) => Arrow::Time64(unit),
        ValueType::Duration(_) => Arrow::Duration(unit),
        ValueType::Timestamp(_, ref zone) => {
            Arrow::Timestamp(unit, zone.as_deref().map(Into::into))
        }
        ValueType::Text(StringLayout::Small) => Arrow::Utf8,
        ValueType::Text(StringLayout::Large) => Arrow::LargeUtf8,
        ValueType::Text(StringLayout::View) => Arrow::Utf8View,
        ValueType::Binary(StringLayout::Small) => Arrow::Binary,
        ValueType::Binary(StringLayout::Large) => Arrow::LargeBinary,
        ValueType::Binary(StringLayout::View) => Arrow::BinaryView,
        ValueType::FixedBinary(width) => Arrow::FixedSizeBinary(width as i32),
    }
}
