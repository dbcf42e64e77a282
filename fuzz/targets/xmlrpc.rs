//! Any bytes are a call or get a refusal, and a call's values come back the same once written.
#![no_main]

#[allow(dead_code, unused_imports, reason = "the proxy uses the rest")]
#[path = "../../proxy/src/xmlrpc/codec/mod.rs"]
mod codec;

use codec::Malformed;
use xveil_xml::Limits;

const MOST_INFLATED_BYTES: usize = 1 << 20;

fn check(body: &[u8]) {
    let call = match codec::method_call(body, None) {
        Ok(call) => call,
        Err(Malformed(cause)) => {
            return xveil_xml::read(&codec::fault(&cause), &Limits::default(), |_| {}).unwrap();
        }
    };
    for argument in call.arguments.iter().take(8) {
        let again = codec::response(argument)
            .replace("<params>", &format!("<methodName>{}</methodName><params>", call.name))
            .replace("<methodResponse", "<methodCall")
            .replace("</methodResponse", "</methodCall");
        let again = codec::method_call(again.as_bytes(), None).unwrap();
        // As text, so that NaN equals itself.
        assert_eq!(format!("{:?}", again.arguments), format!("{:?}", [argument]));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    check(input);
    let size = codec::gzipped_size(input);
    if size <= MOST_INFLATED_BYTES
        && let Ok(body) = codec::inflate(input, size)
    {
        assert_eq!(body.len(), size);
        assert_eq!(codec::inflate(&codec::gzip(&body), size).unwrap(), body);
        check(&body);
    }
});
