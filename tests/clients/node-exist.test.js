// @existdb/node-exist, unmodified, through a proxy that serves the hospital.

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { getRestClient } from '@existdb/node-exist'

const { PROXY_PORT: port, PROXY_COLLECTION: name } = process.env
assert(port && name, 'PROXY_PORT and PROXY_COLLECTION are needed')
const collection = `db/${name}`

/** @param {string} user */
const login = (user) =>
  getRestClient({ protocol: 'http:', host: '127.0.0.1', port, basic_auth: { user, pass: user } })

test('fetches the view', async () => {
  const { bodyText } = await login('franck').get(`${collection}/patients.xml`)
  assert.equal(
    bodyText,
    '<patients><franck><service>otolaryngology</service>' +
      '<diagnosis>tonsillitis</diagnosis></franck></patients>'
  )
})

test('queries by GET', async () => {
  const reply = await login('beaufort').get(collection, { _query: '//diagnosis' })
  assert.equal(reply.hits, 2)
  assert.deepEqual(reply.bodyText.match(/(?<=<diagnosis>)\w+/g), ['RESTRICTED', 'RESTRICTED'])
})

test('queries and pages by POST', async () => {
  const options = { start: 2, max: 1, cache: 'yes', indent: 'no' }
  const reply = await login('laporte').post('//diagnosis', collection, options)
  assert.deepEqual([reply.hits, reply.start, reply.count], [2, 2, 1])
  assert.match(reply.bodyText, /><diagnosis>pneumonia<\/diagnosis><\/exist:result>$/)
})

test('saves an edited view, and the masked text stays', async () => {
  const [secretary, path] = [login('beaufort'), `${collection}/patients.xml`]
  const { bodyText } = await secretary.get(path)
  assert.equal((await secretary.put(bodyText.replace(/franck/g, 'frank'), path)).statusCode, 201)
  assert.match((await login('laporte').get(path)).bodyText, /<frank>.*tonsillitis.*<\/frank>/)
  await secretary.put(bodyText, path)
})

test('reports a bad query, a missing document and DELETE', async () => {
  const client = login('laporte')
  await assert.rejects(client.post('//diagnosis[', collection), { statusCode: 400 })
  await assert.rejects(client.get(`${collection}/missing.xml`), { statusCode: 404 })
  await assert.rejects(client.del(`${collection}/patients.xml`), { statusCode: 403 })
})
