//! The console in a browser.

use serde_json::json;

use crate::browser::{Browser, DOWN, END, ENTER, ESCAPE, RIGHT, TAB};
use crate::harness::{Setup, wait_until};
use crate::support::{Console, READ_ALL, ccda, deployment, policy};

fn open(setup: &Setup) -> (Console, Browser) {
    let (mut console, browser) = (Console::start(setup), Browser::start());
    browser.open(&console.next_link().url);
    browser.wait_for_text("#tally", "readable");
    (console, browser)
}

/// With `CONSOLE_SCREENSHOT` set to a file, this also takes the picture for the README.
#[test]
#[ignore = "needs Chromium"]
fn shows_who_sees_what_and_why() {
    let setup = ccda();
    let (_console, browser) = open(&setup);
    browser.click("//option[. = 'researcher1']");
    browser.wait_for_text("#viewer", "as researcher1 sees it");
    browser.wait_for_text(".source .hidden", "Care summary for Sample Patient");
    browser.wait_for_text(".view", "<city>RESTRICTED</city>");
    assert!(!browser.texts(".view").concat().contains("Sample"));

    browser.click("//*[@id = 'query']");
    browser.press(&["//h:patient//h:given/text()", ENTER]);
    browser.wait_for_text("#answer", "1 nodeRESTRICTED");
    browser.wait_for_text("#xquery", "patient");
    let for_basex = browser.texts("#xquery");
    browser.click("//option[. = 'eXist-db']");
    assert_ne!(browser.texts("#xquery"), for_basex);
    browser.click("//option[. = 'BaseX']");

    browser.click("//*[@class = 'source']/*[. = 'Exampleton']");
    browser.evaluate("document.getElementById('tree').scrollBy(0, 7 * 22)");
    browser.wait_for_text("#explanation", "researchers do not read the patient's identity");
    browser.wait_for_text("#explanation", "Outranks “staff read records”");
    assert_eq!(browser.complaints(), json!([]));
    if let Some(file) = std::env::var_os("CONSOLE_SCREENSHOT") {
        std::fs::write(file, browser.screenshot()).expect("the picture is saved");
    }

    assert_eq!(browser.evaluate("location.hash"), "");
    browser.reload();
    browser.wait_for_text("#tally", "readable");
    browser.evaluate("sessionStorage.clear()");
    browser.wait_for_text("#problem", "open the newest link");
}

#[test]
#[ignore = "needs Chromium"]
fn follows_the_files_and_previews_a_finding() {
    let setup = deployment(&[READ_ALL], "<r vip='yes'><a>flu</a></r>");
    let (_console, browser) = open(&setup);
    browser.wait_for_text(".view", "flu");

    setup.write("policy.toml", policy(&[READ_ALL, "deny read //a["]));
    browser.wait_for_text("#problem", "policy.toml:13");
    setup.write("policy.toml", policy(&[READ_ALL, "deny read /r[@vip]/a", "accept delete //@vip"]));
    browser.wait_for_text(".source .hidden", "flu");
    wait_until("the error to go", || browser.texts("#problem").is_empty());
    setup.write("data/d.xml", "<r vip='yes'><a>gout</a></r>");
    browser.wait_for_text(".source .hidden", "gout");

    browser.click("//*[@id = 'findings-tab']");
    browser.wait_for_text("#findings", "uncovering-write");
    browser.click("//button[. = 'Preview this update']");
    browser
        .wait_for_text("#preview", "1 target changeduncovers 2 hidden nodes/r/@vip− vip=\"yes\"");

    browser.click("//button[. = 'Edit the view']");
    browser.wait_for_text("#preview", "Change the view");
    browser.click("//button[. = 'Preview']");
    browser.wait_for_text("#preview", "saved with 0 changes");
    browser.evaluate("document.getElementById('update').value = '<r/>'");
    browser.click("//button[. = 'Preview']");
    browser.wait_for_text("#preview", "saved with 1 changeuncovers 2 hidden nodes");
    browser.evaluate("document.getElementById('update').value = '<r><b/></r>'");
    browser.click("//button[. = 'Preview']");
    browser.wait_for_text("#preview", "insert refused/r<b>insert is denied by default");
    assert_eq!(browser.complaints(), json!([]));
}

#[test]
#[ignore = "needs Chromium"]
fn a_large_document_works_by_keyboard_and_its_text_stays_text() {
    let markup = "<b id='made'>&amp;</b>";
    let records = (0..12_000)
        .map(|n| format!("<record n='{n}'><note>{:60}</note><pin>{n}</pin></record>\n", "x"));
    let xml = format!("<r><m><![CDATA[{markup}]]></m>{}<last/></r>", String::from_iter(records));
    assert!(xml.len() > 1 << 20);
    let setup = deployment(&[READ_ALL, "deny read //pin", "accept update //m/text()"], &xml);
    let (_console, browser) = open(&setup);
    browser.wait_for_text("#tally", "24,000 hidden");

    browser.press(&[TAB, TAB, TAB, TAB, DOWN, DOWN, RIGHT]);
    browser.wait_for_text("#explanation", &format!("/r/m/text(){markup}"));
    browser.wait_for_text(".view", markup);
    browser.press(&["nn"]);
    browser.wait_for_text("#explanation", "/r/record[2]/pin");
    browser.press(&[END]);
    browser.wait_for_text(".view", "<last/>");
    assert!(browser.texts(".row").len() < 100, "only the rows in sight are drawn");
    browser.press(&["/", "//record[@n = 7000]/pin", ENTER]);
    browser.wait_for_text(".chosen", "<pin");
    browser.wait_for_text("#explanation", "/r/record[7001]/pin");

    browser.press(&[ESCAPE, "q", "string(//m)", ENTER]);
    browser.wait_for_text("#answer", markup);
    browser.press(&[ESCAPE, "u", "<x:update select='//m'>new</x:update>", TAB, ENTER]);
    browser.wait_for_text("#preview", "+ new");
    assert_eq!(browser.evaluate("document.getElementById('made')"), json!(null));
    assert_eq!(browser.complaints(), json!([]));
}
