import { GoneException, NotFoundException } from '@nestjs/common';
import { validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { createOpenApiDocument, RpcHandler, RpcMethod, RpcThrows } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';

class NoShelfError extends Error {}
class NoBookError extends Error {}

const ofService = { url: 'https://example.com/library', description: 'The guide' };
const ofMethod = { url: 'https://example.com/library#find' };

@RpcHandler()
@RpcThrows(NoShelfError, { code: 404 })
class LibraryRpc {
  @RpcMethod({ safe: true, externalDocs: ofMethod })
  @RpcThrows(NoBookError, { code: 404, message: 'No such book' })
  @RpcThrows(NotFoundException)
  @RpcThrows(GoneException)
  find() {}

  @RpcMethod()
  sort() {}
}

async function discover() {
  const app = await startApp({ rpc: { openRpc: { externalDocs: ofService } }, providers: [LibraryRpc] });
  const document = (await app.call('rpc.discover')).result;
  expect(validateOpenRPCDocument(document)).toBe(true);
  return { app, document };
}

describe('the description of a method', () => {
  it("lists each error code once, and the method's own before that of its class", async () => {
    const { methods, components } = (await discover()).document;
    const errorsOf = ({ errors }: any) => errors.map(({ $ref }: any) => components.errors[$ref.split('/').at(-1)]);
    expect(methods.map(errorsOf)).toEqual([
      [
        { code: 404, message: 'No such book' },
        { code: 410, message: 'GoneException' },
      ],
      [{ code: 404, message: 'NoShelfError' }],
    ]);
  });

  it('marks those that are safe', async () => {
    expect((await discover()).document.methods.map((method: any) => method['x-safe'])).toEqual([true, undefined]);
  });

  it('has externalDocs, as the service does, in OpenRPC and OpenAPI', async () => {
    const { app, document } = await discover();
    expect([document.externalDocs, document.methods[0].externalDocs]).toEqual([ofService, ofMethod]);
    const view: any = await createOpenApiDocument(app.app);
    expect([view.externalDocs, view.paths['/rpc#find'].post.externalDocs]).toEqual([ofService, ofMethod]);
  });

  it.each<any>(['https://example.com', {}, { url: 'https://example.com', title: 'Guide' }])(
    'stops the start on externalDocs such as %j',
    async (externalDocs) => {
      @RpcHandler()
      class WrongRpc {
        @RpcMethod({ externalDocs }) find() {}
      }
      for (const setup of [{ providers: [WrongRpc] }, { rpc: { openRpc: { externalDocs } } }]) {
        await expect(startApp(setup)).rejects.toThrow('"externalDocs" must be an object with a url');
      }
    },
  );
});
