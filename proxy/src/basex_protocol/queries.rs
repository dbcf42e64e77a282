//! The calls on a query, and the command `XQUERY`.

use xveil_service::{ClientQuery, Dialect, Output, Results};

use super::bindings::{Binding, bind};
use super::decoder::QueryCode;
use super::items::Writer;
use super::options::write_pairs;
use super::prepared::Query;
use super::reply::{NO_TIME, Reply, bad_request};
use super::session::Session;
use crate::dialect::Action;
use crate::serve::{Done, Failure};

impl Session {
    pub async fn query(&mut self, code: QueryCode, fields: [String; 4]) -> Result<Reply, Failure> {
        let [first, arguments @ ..] = fields;
        let reply = match code {
            QueryCode::Create => {
                self.prepared.create(first).map(|id| Reply::result(id.to_string()))
            }
            QueryCode::Close => {
                drop(self.prepared.take(&first));
                Ok(Reply::default())
            }
            _ => {
                let (id, mut query) = self.prepared.take(&first)?;
                let reply = self.use_query(&mut query, code, arguments).await;
                reply.and_then(|reply| self.prepared.put_back(id, query).map(|()| reply))
            }
        };
        self.prepared.settle();
        reply
    }

    async fn use_query(
        &mut self,
        query: &mut Query,
        code: QueryCode,
        [first, second, third]: [String; 3],
    ) -> Result<Reply, Failure> {
        let bound = |()| Reply::default();
        let output = match code {
            QueryCode::Execute => Output::AsAsked,
            QueryCode::Results => Output::EachAsAsked,
            QueryCode::Full => Output::Plain,
            QueryCode::Bind => return query.bind(Binding::new(&first, second, third)).map(bound),
            QueryCode::Context => return query.bind(Binding::new("", first, second)).map(bound),
            QueryCode::Info => return Ok(Reply::result(&query.info)),
            QueryCode::Options | QueryCode::Updating => {
                let asked = self.client_query(&query.text, &query.bindings, Output::AsAsked)?;
                let facts = self.call()?.check(asked).await?;
                return Ok(Reply::result(match code {
                    QueryCode::Options => write_pairs(&facts.parameters),
                    _ => facts.is_updating.to_string(),
                }));
            }
            QueryCode::Next | QueryCode::Create | QueryCode::Close => {
                return Err(bad_request("this way to iterate ended with BaseX 6"));
            }
        };
        let (results, info) = self.run(&query.text, &query.bindings, output).await?;
        query.has_run(info);
        let writer = Writer::new(&results, &self.options.serializer, output);
        Ok(Reply { result: writer.write()?, ..Reply::default() })
    }

    pub async fn xquery(&mut self, text: &str) -> Result<Reply, Failure> {
        let (results, info) = self.run(text, &[], Output::AsAsked).await?;
        let writer = Writer::new(&results, &self.options.serializer, Output::AsAsked);
        Ok(Reply { result: writer.write()?, ..Reply::info(info) })
    }

    /// Also gives the info on the run.
    async fn run(
        &mut self,
        text: &str,
        bindings: &[Binding],
        output: Output,
    ) -> Result<(Results, String), Failure> {
        let query = self.client_query(text, bindings, output)?;
        let (path, action) = (query.path.clone(), Action::Query(Box::new(query)));
        let (results, skipped) = match self.call()?.ask(&path, action).await? {
            Done::Results(results) => (results, 0),
            Done::Updated(results, outcome) => (results, outcome.skipped),
            _ => return Err(Failure::Bug),
        };
        let skipped = (skipped > 0).then(|| format!("\nSkipped: {skipped} target(s)"));
        Ok((results, format!("{}\nQuery executed in {NO_TIME}.", skipped.unwrap_or_default())))
    }

    fn client_query(
        &self,
        text: &str,
        bindings: &[Binding],
        output: Output,
    ) -> Result<ClientQuery, Failure> {
        let path = self.database.clone().unwrap_or_default();
        let mut query = ClientQuery::new(text, Dialect::Basex, path);
        query.page.count_hits = false;
        query.may_find_nothing = true;
        query.output = output;
        query.parameters.extend(self.options.serializer.clone());
        bind(&mut query, bindings, &self.options.bindings)?;
        Ok(query)
    }
}
