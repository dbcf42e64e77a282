// The part of the library that the test calls. It ships no types.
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

  export function getRestClient(options: {
    protocol: string
    host: string
    port: string
    basic_auth: { user: string; pass: string }
  }): RestClient
}
