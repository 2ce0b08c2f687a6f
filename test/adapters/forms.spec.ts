import { gzipSync } from 'node:zlib';
import { Controller, Post, Req, Res, UseGuards } from '@nestjs/common';
import fc from 'fast-check';
import { JsonRpcController, RpcHandler, RpcMethod, RpcServer } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, type AppSetup, notification, request, startApp } from '../support/apps.js';

@RpcHandler()
class NotesRpc {
  readonly notes: string[] = [];

  @RpcMethod()
  note(text: string) {
    this.notes.push(text);
    return text;
  }

  @RpcMethod()
  @UseGuards({ canActivate: () => false })
  secret() {}
}

@Controller('extended')
class ExtendedController extends JsonRpcController {}

@Controller('own')
class OwnController {
  constructor(private readonly server: RpcServer) {}

  @Post()
  handle(@Req() req: object, @Res() res: object) {
    return this.server.handleHttp(req, res);
  }
}

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const TEXT = 'é & a+b=100%\r\n--';
const note = JSON.stringify(request('note', [TEXT]));
const encoded = (fields: Record<string, string>) => new URLSearchParams(fields).toString();

async function start(setup: AppSetup = {}, path = '/rpc') {
  const app = await startApp({
    providers: [NotesRpc],
    controllers: [ExtendedController, OwnController],
    ...setup,
    rpc: { legacy: true, waitForNotifications: true, ...setup.rpc },
  });
  const post = (body: string | Buffer, headers = {}) => app.post(body, { ...FORM, ...headers }, path);
  const postParts = async (parts: Record<string, string | Blob>, headers?: Record<string, string>) => {
    const body = new FormData();
    for (const [name, value] of Object.entries(parts)) body.append(name, value);
    const response = await fetch(app.origin + path, { method: 'POST', body, headers });
    return { status: response.status, body: (await response.json()) as any };
  };
  return { post, postParts, notes: app.app.get(NotesRpc).notes };
}

describe.each(ADAPTERS)('a posted form on %s', (adapter) => {
  it.each(['/rpc', '/extended', '/own'])('is served at %s, unless a page has sent it', async (path) => {
    const { post, notes } = await start({ adapter, nest: { rawBody: adapter === 'express' } }, path);
    for (const name of ['json', 'data']) {
      expect((await post(encoded({ token: 'x', [name]: note }))).body).toEqual({ jsonrpc: '2.0', id: 1, result: TEXT });
    }
    const batch = [{ id: 1, method: 'note', params: ['old'] }, request('secret'), notification('note', ['quiet'])];
    const { body } = await post(encoded({ json: JSON.stringify(batch) }));
    expect(body).toMatchObject([{ result: 'old', error: null }, { error: { code: 403 } }]);
    expect((await post(`${encoded({ json: note })}&json=1`)).body.error.code).toBe(-32600);
    expect((await post(encoded({ json: note }), { origin: 'https://example.com' })).status).toBe(415);
    expect(notes).toEqual([TEXT, TEXT, 'old', 'quiet']);
  });

  it.each(['/rpc', '/extended'])(
    'may be multipart or compressed at %s, and bare JSON is still served',
    async (path) => {
      const { post, postParts, notes } = await start({ adapter }, path);
      expect((await postParts({ other: 'name="json"', data: note })).body.result).toBe(TEXT);
      expect((await postParts({ json: new File([note], 'data') })).body.result).toBe(TEXT);
      expect((await postParts({ json: note }, { origin: 'null' })).status).toBe(415);
      expect((await post(gzipSync(encoded({ json: note })), { 'content-encoding': 'gzip' })).body.result).toBe(TEXT);
      expect((await post(JSON.stringify(request('note', ['a=1&json=2'])))).body.result).toBe('a=1&json=2');
      expect(notes).toHaveLength(4);
    },
  );

  it('needs legacy', async () => {
    const { post, notes } = await start({ adapter, rpc: { legacy: false } });
    expect([(await post(encoded({ json: note }))).body.error.code, notes]).toEqual([-32700, []]);
  });
});

describe('the field of a form', () => {
  it('carries any text whole', async () => {
    const { post, postParts } = await start();
    const property = fc.asyncProperty(fc.string({ unit: 'grapheme' }), fc.string(), async (text, other) => {
      const fields = { [`x${other}`]: other, json: JSON.stringify(request('note', [text])) };
      expect([(await post(encoded(fields))).body.result, (await postParts(fields)).body.result]).toEqual([text, text]);
    });
    await fc.assert(property, { seed: 19, numRuns: 30 });
  });

  it("is read in the form's charset, and in Base64", async () => {
    const { post } = await start();
    const latin = { 'content-type': `${FORM['content-type']}; charset=ISO-8859-1` };
    expect((await post('json={"id":1,"method":"note","params":["%e9"]}', latin)).body.result).toBe('é');
    expect((await post(encoded({ json: Buffer.from(note).toString('base64') }))).body.result).toBe(TEXT);
  });

  it('is what middleware sees as the body, and may change', async () => {
    const sanitise = (req: any, _res: unknown, next: () => void) => {
      req.body = { ...req.body, params: [req.body.params[0].length.toString()] };
      next();
    };
    const { post } = await start({ adapter: 'express', configure: (app) => app.use(sanitise) });
    expect((await post(encoded({ json: note }))).body.result).toBe(`${TEXT.length}`);
  });

  it.each([
    [encoded({ json: note, data: note }), {}, -32600, 'not both'],
    ['method=note&params=[]', {}, -32700, 'must have the request in'],
    ['json=["100%"]', {}, -32700, 'not percent-encoded'],
    ['json=["%E9"]', {}, -32700, 'not valid UTF-8'],
    [encoded({ json: note }), { 'content-type': 'application/json' }, -32700, 'JSON'],
    [
      `--b\r\ncontent-disposition: form-data; name=json\r\n\r\n${note}`,
      { 'content-type': 'multipart/form-data; boundary=b' },
      -32700,
      'closing boundary',
    ],
    [`json=${'+'.repeat(500)}`, {}, -32007, 'too large'],
  ])('is refused in case %#, and nothing runs', async (body, headers, code, reason) => {
    const { post, notes } = await start({ rpc: { limits: { maxRequestBytes: 500 } } });
    const { error } = (await post(body, headers)).body;
    expect([error.code, JSON.stringify(error), notes]).toEqual([code, expect.stringContaining(reason), []]);
  });
});
