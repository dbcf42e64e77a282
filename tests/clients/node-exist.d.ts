// The part of the library that the tests call. It ships no types.
declare module '@existdb/node-exist' {
  interface Reply {
    statusCode: number
    bodyText: string
    hits?: number
    start?: number
    count?: number
  }

  type Options = Record<string, string | number>

  export interface RestClient {
    get(path: string, parameters?: Options): Promise<Reply>
    post(query: string, path: string, options?: Options): Promise<Reply>
    put(body: string, path: string): Promise<Reply>
    del(path: string): Promise<Reply>
  }

  export interface XmlRpcClient {
    collections: {
      create(path: string): Promise<boolean>
      describe(path: string): Promise<{ collections: string[] }>
      exists(path: string): Promise<boolean>
      existsAndCanOpen(path: string): Promise<boolean>
      read(path: string): Promise<{ documents: { name: string }[] }>
      remove(path: string): Promise<boolean>
    }
    documents: {
      parseLocal(handle: string, path: string): Promise<boolean>
      read(path: string, options?: Options): Promise<Buffer>
      remove(path: string): Promise<boolean>
      upload(content: Buffer): Promise<string>
    }
    queries: {
      read(query: string, options?: Options): Promise<string>
      readAll(query: string, options: { variables: object }): Promise<{ pages: Buffer[] }>
    }
    resources: {
      describe(path: string): Promise<object>
      getPermissions(path: string): Promise<{ permissions: number }>
    }
    server: { syncToDisk(): Promise<boolean>; version(): Promise<string> }
    users: { list(): Promise<object[]> }
  }

  interface Connection {
    protocol: string
    host: string
    port: string
    basic_auth: { user: string; pass: string }
  }

  export function getRestClient(options: Connection): RestClient
  export function getXmlRpcClient(options: Connection): XmlRpcClient
}
