import { MikroORM } from '@mikro-orm/libsql';
import { RpcClient } from 'nestjs-jsonrpc';
import { afterAll, describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { readAppTypes } from './app-types.js';
import { Author, Book, BooksApi, BooksRpc, database } from './derived-app/books.js';

const types = await readAppTypes('derived-app');
const day = new Date(0);
const orm = await MikroORM.init({ entities: [Author, Book], dbName: ':memory:' });
await orm.schema.createSchema();
database.em = orm.em.fork();
for (const id of [1, 2]) await database.em.insert(Author, { id, born: day, salary: 9, password: 'secret' });
await database.em.insert(Book, { id: 1, printed: day, author: 1, editor: 2 });
afterAll(() => orm.close());

async function connect(rpc: object) {
  const app = await startApp({ providers: [BooksRpc], rpc: { types, ...rpc } });
  return new RpcClient({ url: app.url, types }).proxy(BooksApi);
}

describe("MikroORM's relations in results", () => {
  it('are stripped and revived inside a Ref and a Collection', async () => {
    const books = await connect({ stripResults: true });
    expect(await books.byline(true)).toEqual({ author: { id: 1, born: day } });
    expect(await books.shelf(true)).toEqual({ books: [{ printed: day }] });
  });

  it('reach a typed client as keys, or not at all, where they are not populated', async () => {
    const books = await connect({ stripResults: true });
    expect(await books.book(false)).toEqual({ id: 1, printed: day, author: 1, editor: 2 });
    expect(await books.shelf(false)).toEqual({});
  });

  it('pass validateResults, populated or not', async () => {
    const books = await connect({ validateResults: true });
    expect(await books.byline(false)).toMatchObject({ author: 1 });
    expect(await books.byline(true)).toMatchObject({ author: { born: day } });
    expect(await books.shelf(true)).toMatchObject({ books: [{ printed: day }] });
  });
});
