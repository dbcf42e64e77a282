//! The built-in atomic types of XML Schema 1.1, and their hierarchy.

use std::fmt;

macro_rules! atomic_types {
    ($($variant:ident $local:literal $parent:ident,)*) => {
        /// An atomic type, or one of the unions `xs:numeric` and `xs:error`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum AtomicType {
            $($variant,)*
        }

        impl AtomicType {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The type with this local name in the namespace of XML Schema.
            pub fn from_local(local: &str) -> Option<Self> {
                match local {
                    $($local => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub fn local(self) -> &'static str {
                match self {
                    $(Self::$variant => $local,)*
                }
            }

            fn parent(self) -> Self {
                match self {
                    $(Self::$variant => Self::$parent,)*
                }
            }
        }
    };
}

atomic_types! {
    AnyAtomic "anyAtomicType" AnyAtomic,
    Untyped "untypedAtomic" AnyAtomic,
    String "string" AnyAtomic,
    NormalizedString "normalizedString" String,
    Token "token" NormalizedString,
    Language "language" Token,
    NmToken "NMTOKEN" Token,
    Name "Name" Token,
    NcName "NCName" Name,
    Id "ID" NcName,
    IdRef "IDREF" NcName,
    Entity "ENTITY" NcName,
    AnyUri "anyURI" AnyAtomic,
    Boolean "boolean" AnyAtomic,
    Decimal "decimal" AnyAtomic,
    Integer "integer" Decimal,
    NonPositiveInteger "nonPositiveInteger" Integer,
    NegativeInteger "negativeInteger" NonPositiveInteger,
    Long "long" Integer,
    Int "int" Long,
    Short "short" Int,
    Byte "byte" Short,
    NonNegativeInteger "nonNegativeInteger" Integer,
    PositiveInteger "positiveInteger" NonNegativeInteger,
    UnsignedLong "unsignedLong" NonNegativeInteger,
    UnsignedInt "unsignedInt" UnsignedLong,
    UnsignedShort "unsignedShort" UnsignedInt,
    UnsignedByte "unsignedByte" UnsignedShort,
    Float "float" AnyAtomic,
    Double "double" AnyAtomic,
    Duration "duration" AnyAtomic,
    YearMonthDuration "yearMonthDuration" Duration,
    DayTimeDuration "dayTimeDuration" Duration,
    DateTime "dateTime" AnyAtomic,
    DateTimeStamp "dateTimeStamp" DateTime,
    Date "date" AnyAtomic,
    Time "time" AnyAtomic,
    GYearMonth "gYearMonth" AnyAtomic,
    GYear "gYear" AnyAtomic,
    GMonthDay "gMonthDay" AnyAtomic,
    GMonth "gMonth" AnyAtomic,
    GDay "gDay" AnyAtomic,
    HexBinary "hexBinary" AnyAtomic,
    Base64Binary "base64Binary" AnyAtomic,
    QName "QName" AnyAtomic,
    Notation "NOTATION" AnyAtomic,
    Numeric "numeric" AnyAtomic,
    Error "error" AnyAtomic,
}

impl AtomicType {
    /// Whether every value of this type is also one of `other`.
    #[inline]
    pub fn is_subtype_of(self, other: Self) -> bool {
        if self == other || other == Self::AnyAtomic || self == Self::Error {
            return true;
        }
        if other == Self::Numeric {
            return matches!(self.primitive(), Self::Decimal | Self::Float | Self::Double);
        }
        let mut ancestor = self.parent();
        while ancestor != other && ancestor != Self::AnyAtomic {
            ancestor = ancestor.parent();
        }
        ancestor == other
    }

    /// The ancestor right under `xs:anyAtomicType`.
    pub fn primitive(mut self) -> Self {
        while self.parent() != Self::AnyAtomic {
            self = self.parent();
        }
        self
    }

    /// Whether the type has no constructor function, and nothing may be cast to it.
    pub fn is_abstract(self) -> bool {
        matches!(self, Self::AnyAtomic | Self::Notation)
    }

    /// The least and the greatest value of an integer type.
    pub(super) fn bounds(self) -> (i128, i128) {
        match self {
            Self::NonPositiveInteger => (i128::MIN, 0),
            Self::NegativeInteger => (i128::MIN, -1),
            Self::Long => (i64::MIN.into(), i64::MAX.into()),
            Self::Int => (i32::MIN.into(), i32::MAX.into()),
            Self::Short => (i16::MIN.into(), i16::MAX.into()),
            Self::Byte => (i8::MIN.into(), i8::MAX.into()),
            Self::NonNegativeInteger => (0, i128::MAX),
            Self::PositiveInteger => (1, i128::MAX),
            Self::UnsignedLong => (0, u64::MAX.into()),
            Self::UnsignedInt => (0, u32::MAX.into()),
            Self::UnsignedShort => (0, u16::MAX.into()),
            Self::UnsignedByte => (0, u8::MAX.into()),
            _ => (i128::MIN, i128::MAX),
        }
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local())
    }
}

/// The type of the items of the built-in list type with this local name.
pub fn list_item_type(local: &str) -> Option<AtomicType> {
    match local {
        "NMTOKENS" => Some(AtomicType::NmToken),
        "IDREFS" => Some(AtomicType::IdRef),
        "ENTITIES" => Some(AtomicType::Entity),
        _ => None,
    }
}
