//! Saving, creating and deleting documents, on every backend.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "all of it is a test")]

mod corpus;
mod documents;
mod edits;
mod model;
mod random;
mod site;

macro_rules! tests {
    ($($backend:ident: $kind:expr $(, $needs:literal)?;)*) => {$(
        mod $backend {
            tests! { @each $kind, [$(#[ignore = $needs])?],
                edits::known_edits,
                edits::refusals,
                edits::editors_layout,
                documents::create,
                documents::drop,
                documents::preconditions,
                documents::concurrent_editors,
                documents::vendor_functions,
                random::random_edits,
                corpus::real_documents,
            }
        }
    )*};
    (@each $kind:expr, $attributes:tt, $($module:ident::$name:ident,)*) => {
        $(tests! { @one $kind, $attributes, $module, $name })*
    };
    (@one $kind:expr, [$($attribute:tt)*], $module:ident, $name:ident) => {
        #[test]
        $($attribute)*
        fn $name() {
            crate::$module::$name(&mut crate::site::Site::new($kind));
        }
    };
}

tests! {
    embedded: None;
    basex: Some(xveil_test_servers::Kind::Basex), "needs TEST_BASEX";
    basex11: Some(xveil_test_servers::Kind::Basex11), "needs TEST_BASEX11";
    basex_rest: Some(xveil_test_servers::Kind::BasexRest), "needs TEST_BASEX_REST";
    exist: Some(xveil_test_servers::Kind::Exist), "needs TEST_EXIST";
    exist63: Some(xveil_test_servers::Kind::Exist63), "needs TEST_EXIST63";
    postgres: Some(xveil_test_servers::Kind::Postgres), "needs TEST_POSTGRES";
    postgres_text: Some(xveil_test_servers::Kind::PostgresText), "needs TEST_POSTGRES";
}
