// node-exist's calls over XML-RPC. It prints a line `label: result` for each step.

import assert from 'node:assert/strict'
import { getXmlRpcClient } from '@existdb/node-exist'

const { SERVER_PORT: port, SERVER_USER: user, SERVER_PASSWORD: pass } = process.env
assert(port && user && pass !== undefined, 'SERVER_PORT, SERVER_USER and SERVER_PASSWORD are needed')
const shelf = `/db/${process.env.SERVER_COLLECTION}/node`
const path = `${shelf}/books.xml`
const books =
  '<books><book id="1"><title>Émile &amp; Sophie</title><year>1762</year></book>' +
  '<book id="2"><title>Ulysses</title><year>1922</year></book></books>'

/** @param {string} pass */
const login = (pass) =>
  getXmlRpcClient({ protocol: 'http:', host: '127.0.0.1', port, basic_auth: { user, pass } })
const { collections, documents, queries, resources, server, users } = login(pass)

/**
 * Of a fault only the code of XQuery is compared, since the words are each server's own.
 * @param {string} label
 * @param {() => Promise<unknown>} action
 */
async function step(label, action) {
  const result = await action().then(
    (value) => JSON.stringify(Buffer.isBuffer(value) ? value.toString() : value),
    (error) => `fault ${error.faultCode} ${error.message.match(/err:[A-Z]{4}\d{4}/) ?? ''}`.trim()
  )
  console.log(`${label}: ${result}`)
}

/** @type {(content: string, path: string) => Promise<boolean>} */
const store = async (content, path) =>
  documents.parseLocal(await documents.upload(Buffer.from(content)), path)
/** @type {(query: string, variables?: object) => Promise<string[]>} */
const all = async (query, variables = {}) =>
  (await queries.readAll(query, { variables })).pages.map(String)

await step('version', () => server.version())
await step('no collection yet', () => collections.exists(shelf))
await step('create collections', () => collections.create(`${shelf}/sub`))
await step('has collection', () => collections.exists(shelf))
await step('can open', () => collections.existsAndCanOpen(shelf))
await step('query an empty collection', () => all(`count(collection('${shelf}')//book)`))
await step('store', () => store(books, path))
await step('store a broken document', () => store('<books>', `${shelf}/broken.xml`))
await step('subcollections', async () => (await collections.describe(shelf)).collections)
await step('listing', async () => (await collections.read(shelf)).documents.map((it) => it.name))
await step('describe', async () => Object.keys(await resources.describe(path)).sort())
await step('describe a missing document', () => resources.describe(`${shelf}/no.xml`))
await step('mode', async () => (await resources.getPermissions(path)).permissions)
await step('fetch', () => documents.read(path))
await step('fetch indented', () => documents.read(path, { indent: 'yes' }))
await step('fetch declared', () => documents.read(path, { 'omit-xml-declaration': 'no' }))
await step('fetch a missing document', () => documents.read(`${shelf}/no.xml`))

const titles = `doc('${path}')//title`
await step('first page', () => queries.read(titles))
await step('second page', () => queries.read(titles, { start: 2, limit: 1 }))
await step('past the end', () => queries.read(titles, { start: 3 }))
await step('no hits', () => queries.read(`${titles}[. = 'none']`))
await step('page of values', () => queries.read('1, "a", true()', { limit: 5 }))
await step('page with an ampersand', () => queries.read(`string((${titles})[1])`))
await step('all', () => all(`${titles}, ${titles}/text(), count(${titles})`))
await step('attribute', () => all(`doc('${path}')//@id`))
await step('variables', () =>
  all('$s, $n + 1, $d * 2, not($b), count($l)', { s: `<'é"`, n: 2, d: 0.25, b: true, l: [1, 'a'] })
)
await step('variable with an ampersand', () => all('$s', { s: 'a & b' }))
await step('declared variable', () =>
  all(`declare variable $id as xs:string external; ${titles}[../@id = $id]`, { id: '2' })
)
await step('json', () => all(`declare option exist:serialize 'method=json'; (${titles})[2]/..`))
await step('syntax error', () => all('1 +'))
await step('dynamic error', () => all('xs:integer("one")'))
await step('update', () => all(`update insert <new/> into doc('${path}')/books`))
await step('updated', () => all(`doc('${path}')//new`))

await step('store a binary', () => store('text', `${shelf}/notes.txt`))
await step('accounts', async () => (await users.list()).length > 0)
await step('wrong password', () => login('wrong').collections.exists(shelf))
await step('sync', () => server.syncToDisk())
await step('remove a collection as a document', () => documents.remove(shelf))
await step('remove a document as a collection', () => collections.remove(path))
await step('remove', () => documents.remove(path))
await step('remove the collection', () => collections.remove(shelf))
await step('collection gone', () => collections.exists(shelf))
await step('remove it again', () => collections.remove(shelf))
