//! The attack in the paper's section 2.5: a clerk who may write salaries but not read them asks,
//! through updates, who earns more than 3000.

use crate::case::{Case, Request, Step};
use crate::random::assert_agrees;
use crate::reply::Reply;
use crate::site::Site;

const POLICY: &str = r#"subjects = { staff = [], clerk = ["staff"], payroll = ["staff"] }
[[rule]]
effect = "accept"
privilege = ["read", "position", "insert", "update", "delete"]
path = "/"
subject = "staff"
scope = "subtree"
[[rule]]
effect = "deny"
privilege = "read"
path = "//salary/text() | //@bonus"
subject = "clerk"
[[rule]]
effect = "deny"
privilege = "position"
path = "//@bonus"
subject = "clerk"
"#;

const PROBES: [&str; 9] = [
    "<x:update select='//salary[. > 3000]'><x:value-of select='//salary + 100'/></x:update>",
    "<x:update select='//employee[salary > 3000]/name'>rich</x:update>",
    "<x:rename select='//employee[@bonus]/name'>rich</x:rename>",
    "<x:remove select='//employee[string-length(salary) = 4]/name'/>",
    "<x:insert-after select='//salary[starts-with(., 4)]'><rich/></x:insert-after>",
    "<x:if test='sum(//salary) > 6000'><x:append select='/*'><rich/></x:append></x:if>",
    "<x:append select='/*'><copy><x:value-of select='//@bonus'/><x:value-of select='//salary/text()'/></copy></x:append>",
    "<x:append select='/*' child='//salary div 2000'><here/></x:append>",
    "<x:variable name='pay' select='//salary'/><x:remove select='//salary'/>\
     <x:append select='/*'><x:value-of select='sum($pay)'/></x:append>",
];

pub fn salary(site: &mut Site) {
    let path = format!("{}/staff.xml", site.root());
    let staff = |employees: [(&str, &str); 3]| {
        let employees = employees.map(|(bonus, pay)| {
            format!("<employee{bonus}><name>n</name><salary>{pay}</salary></employee>")
        });
        vec![(path.clone(), format!("<staff>{}</staff>", employees.concat()).into())]
    };
    let rich = staff([(" bonus='9'", "4000"), ("", "3500"), ("", "900")]);
    let poor = staff([("", "800"), ("", "700"), ("", "900")]);
    for probe in PROBES {
        let steps = |user| {
            [Request::operations(probe), Request::Fetch].map(|r| Step::new(POLICY, user, &path, r))
        };
        assert_agrees(
            site,
            Case {
                documents: rich.clone(),
                twins: Some(poor.clone()),
                steps: steps("clerk").into(),
            },
        );
    }
    // The same probe does tell someone who may read salaries.
    for (documents, count) in [(rich, 2), (poor, 0)] {
        site.store(&documents);
        let step = Step::new(POLICY, "payroll", &path, Request::operations(PROBES[0]));
        assert_eq!(site.ask(&step), Reply::changed(count));
    }
}
