import { createServer } from 'node:http';
import { type ExecutionContext, Req, UseGuards } from '@nestjs/common';
import fc from 'fast-check';
import { RpcCall, RpcContext, RpcHandler, RpcMethod, RpcParams, type RpcServerOptions } from 'nestjs-jsonrpc';
import { type RpcXmlRpcOptions, xmlRpc, xmlRpcClient } from 'nestjs-jsonrpc/xml-rpc';
import { describe, expect, it, vi } from 'vitest';
import { clientOf, failureOf, listen, outcomes } from '../client/servers.js';
import { type Adapter, ADAPTERS, startApp } from '../support/apps.js';
import { AddressDto, DemoRpc } from '../support/demo.rpc.js';

const keyGuard = {
  canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().headers.key === 'k',
};

@RpcHandler()
class MoreRpc {
  readonly signals: AbortSignal[] = [];

  @RpcMethod({ summary: 'Says <who>.', result: String })
  who(@Req() request: any, @RpcContext() call: RpcCall) {
    return `${request.user} on ${call.transport}`;
  }

  @RpcMethod()
  @UseGuards(keyGuard)
  secret() {
    return 'open';
  }

  @RpcMethod()
  move(@RpcParams() address: AddressDto) {
    return address.zip;
  }

  @RpcMethod()
  repeat(code: number, times: number) {
    return String.fromCharCode(code).repeat(times);
  }

  @RpcMethod()
  hang(@RpcContext() { signal }: RpcCall) {
    this.signals.push(signal);
    return new Promise((resolve) => signal.addEventListener('abort', () => resolve(null)));
  }
}

async function start(rpc: RpcServerOptions = {}, options?: RpcXmlRpcOptions, adapter?: Adapter) {
  const app = await startApp({
    adapter,
    rpc: { transports: [xmlRpc(options)], ...rpc },
    providers: [DemoRpc, MoreRpc],
  });
  const post = (body: string | Buffer, headers = {}) =>
    app.post(body, { 'content-type': 'text/xml', ...headers }, '/RPC2');
  return { app, post, client: clientOf({ transport: xmlRpcClient({ url: `${app.origin}/RPC2` }) }) };
}

const echo = (value: string) =>
  `<methodCall><methodName>echo</methodName><params><param><value>${value}</value></param></params></methodCall>`;
const valueIn = ({ text }: { text: string }) => /<param><value>(.*)<\/value><\/param>/s.exec(text)?.[1] ?? text;
const codeIn = ({ text }: { text: string }) => Number(/faultCode<\/name><value><int>(-?\d+)/.exec(text)?.[1]);
const nested = (levels: number): unknown => (levels === 0 ? 1 : [nested(levels - 1)]);

describe.each(ADAPTERS)('xmlRpc on %s', (adapter) => {
  it('runs guards and validation for each call of a multicall', async () => {
    const { client } = await start({}, {}, adapter);
    const calls = [
      ['sum', 1, 2],
      ['secret'],
      ['greet', 1],
      ['missing'],
      ['crash'],
      ['system.multicall', []],
      ['wait', 1],
    ];
    const entries = calls.map(([method, ...params]) => ({ method: method as string, params }));
    expect(outcomes(await client.batch(entries))).toEqual([3, 403, -32602, -32601, -32603, -32600, 1]);
    expect(await client.call('secret', [], { headers: { key: 'k' } })).toBe('open');
  });

  it('lets authorize refuse a request or put a user on it', async () => {
    const authorize: RpcXmlRpcOptions['authorize'] = (request) => void (request.user = request.cookies.user);
    const { app, client, post } = await start({}, { authorize }, adapter);
    expect(await client.call('who', [], { headers: { cookie: 'user=ada' } })).toBe('ada on xml-rpc');
    expect(await failureOf(client.call('who'))).toMatchObject({ code: 401 });
    expect(await failureOf(client.notify('who'))).toMatchObject({ code: 401 });
    expect((await post(echo('a'))).status).toBe(401);
    expect(app.log.logs).toContainEqual(expect.stringMatching(/XML-RPC at \/RPC2.*authorize hook/));
  });

  it('takes no form from a web page, and any type from a script', async () => {
    const { app, post } = await start({}, {}, adapter);
    const origin = 'https://other.example';
    expect((await post(echo('a'), { origin, 'content-type': 'text/plain' })).status).toBe(415);
    expect(valueIn(await post(echo('a'), { origin }))).toBe('<string>a</string>');
    expect(valueIn(await post(echo('a'), { 'content-type': 'application/x-www-form-urlencoded' }))).toContain('>a<');
    expect((await fetch(`${app.origin}/RPC2`)).status).toBe(405);
  });
});

describe('the values of XML-RPC', () => {
  it('come back as they were sent', async () => {
    const { client } = await start();
    const text = fc.string({ unit: fc.constantFrom(...Array.from('a <>&"\r\n\t]é€😀')) });
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(text, fc.boolean(), fc.constant(null), fc.maxSafeInteger()),
        fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
        fc.bigInt(2n ** 53n, 2n ** 63n - 1n),
        fc.integer().map((seconds) => new Date(seconds * 1000)),
        fc.uint8Array().map((bytes) => Buffer.from(bytes)),
        fc.array(tie('value'), { maxLength: 4 }),
        fc.dictionary(text, tie('value'), { maxKeys: 4 }),
      ),
    }));
    const samples = fc.sample(value, { seed: 8, numRuns: 500 });
    expect(await client.call('echo', [samples])).toEqual(samples);
  });

  it('are read in the spellings of other libraries', async () => {
    const { post } = await start();
    const noon = '<dateTime.iso8601>20300131T12:00:00</dateTime.iso8601>';
    for (const [sent, written] of [
      [' bare ', '<string> bare </string>'],
      ['', '<string></string>'],
      ['\n <i4> +7 </i4>\n', '<int>7</int>'],
      ['<ex:nil/>', '<nil/>'],
      ['<string><![CDATA[<a>]]>&#233;<!-- c --></string>', '<string>&lt;a&gt;é</string>'],
      ['<double>1e-7</double>', '<double>0.0000001</double>'],
      ['<base64>\nYW\nJj\n</base64>', '<base64>YWJj</base64>'],
      ['<dateTime.iso8601>2030-01-31T13:00:00.000+01:00</dateTime.iso8601>', noon],
      ['<dateTime.iso8601>20300131T120000Z</dateTime.iso8601>', noon],
      Array(2).fill('<struct><member><name>__proto__</name><value><struct></struct></value></member></struct>'),
    ]) {
      expect(valueIn(await post(echo(sent)))).toBe(written);
    }
  });

  it('are refused where they are not what their tag says', async () => {
    const { post } = await start();
    for (const sent of [
      '<int>1.5</int>',
      '<int></int>',
      '<double>nan</double>',
      '<double>1,5</double>',
      '<boolean>2</boolean>',
      '<base64>*</base64>',
      '<dateTime.iso8601>20300231T12:00:00</dateTime.iso8601>',
      '<constructor/>',
      '<int>1</int><int>2</int>',
      '<struct><member><name>a</name></member></struct>',
    ]) {
      expect([sent, codeIn(await post(echo(sent)))]).toEqual([sent, -32600]);
    }
  });

  it('fail their own call alone where XML cannot hold them', async () => {
    const { client } = await start();
    const calls = [{ method: 'repeat', params: [0, 1] }, { method: 'loop' }, { method: 'echo', params: ['\0'] }];
    expect(outcomes(await client.batch([...calls, { method: 'sum' }]))).toEqual([-32603, -32603, -32602, 0]);
  });

  it('give a lone struct to @RpcParams', async () => {
    const { client } = await start();
    expect(await client.call('move', { zip: '12345' })).toBe('12345');
  });
});

describe('an XML-RPC request', () => {
  it('is decoded by its mark, its label or its declaration', async () => {
    const { post } = await start();
    const declaring = (name: string) => `<?xml version='1.0' encoding='${name}'?>${echo('é')}`;
    const replies = [
      await post(Buffer.from(declaring('ISO-8859-1'), 'latin1')),
      await post(Buffer.from(`\ufeff${declaring('UTF-16')}`, 'utf16le')),
      await post(Buffer.from(echo('é'), 'latin1'), { 'content-type': 'text/xml; charset=latin1' }),
      await post(`\n${declaring('utf-16')}`),
    ];
    expect(replies.map(valueIn)).toEqual(Array(4).fill('<string>é</string>'));
    expect(codeIn(await post(Buffer.from(echo('é'), 'latin1')))).toBe(-32700);
    expect(codeIn(await post(declaring('klingon')))).toBe(-32700);
  });

  it('is refused with a DTD, and where it is not well-formed or no call', async () => {
    const { post } = await start();
    expect((await post(`<!DOCTYPE a [<!ENTITY e "x">]>${echo('&e;')}`)).text).toContain('A DTD is not allowed');
    for (const body of ['', '{}', echo('&nbsp;'), echo('<int>'), echo('a') + echo('b')]) {
      expect(codeIn(await post(body))).toBe(-32700);
    }
    for (const body of ['<a/>', '<methodCall/>']) expect(codeIn(await post(body))).toBe(-32600);
    expect(valueIn(await post('<methodCall><methodName>sum</methodName></methodCall>'))).toBe('<int>0</int>');
  });

  it('gets faults with our codes and data, and with details in the string', async () => {
    const { client } = await start();
    expect(await failureOf(client.call('refuse'))).toMatchObject({
      code: 4001,
      message: 'Refused',
      data: { why: 'test' },
    });
    expect((await failureOf(client.call('subtract', [1]))).message).toBe('Invalid params: subtrahend is required');
  });

  it('meets every limit', async () => {
    const limits = {
      maxRequestBytes: 90_000,
      maxResponseBytes: 2000,
      maxBatchSize: 2,
      maxDepth: 4,
      maxCallsInFlight: 1,
    };
    const { client, post } = await start({ limits });
    const refusal = (code: number, limit: number) => ({ code, data: { limit } });
    expect(await failureOf(client.call('echo', ['x'.repeat(90_000)]))).toMatchObject(refusal(-32007, 90_000));
    expect(await failureOf(client.call('repeat', [65, 2000]))).toMatchObject(refusal(-32008, 2000));
    const sums = Array.from({ length: 3 }, () => ({ method: 'sum' }));
    expect((await client.batch(sums))[0]).toMatchObject({ reason: refusal(-32010, 2) });
    expect(await client.call('echo', [nested(2)])).toEqual(nested(2));
    expect(await failureOf(client.call('echo', [nested(3)]))).toMatchObject(refusal(-32007, 4));
    const depths = [3, 2].map((levels) => ({ method: 'echo', params: [nested(levels)] }));
    expect(outcomes(await client.batch(depths))).toEqual([-32007, nested(2)]);
    expect(codeIn(await post('<a>'.repeat(20_000)))).toBe(-32007);
    expect(outcomes(await client.batch([1, 1].map((ms) => ({ method: 'wait', params: [ms] }))))).toEqual([1, -32009]);
    expect((await failureOf(client.call('hang', [], { headers: { 'rpc-timeout': '20' } }))).code).toBe(-32002);
  });

  it('may order its multicall', async () => {
    const { client } = await start({ batchReferences: true });
    const calls = ['sum', 'refuse', 'sum'].map((method) => ({ method }));
    expect(outcomes(await client.batch(calls, { mode: 'abort-on-error' }))).toEqual([0, 4001, -32012]);
  });

  it("aborts its handler's signal when the caller gives up", async () => {
    const { app, client } = await start();
    const { signals } = app.app.get(MoreRpc);
    const controller = new AbortController();
    const failure = failureOf(client.call('hang', [], { signal: controller.signal }));
    await vi.waitFor(() => expect(signals).toHaveLength(1), 10_000);
    controller.abort();
    await failure;
    await vi.waitFor(() => expect(signals[0].aborted).toBe(true), 10_000);
  });
});

describe("XML-RPC's introspection", () => {
  it('is there only where the endpoint describes itself', async () => {
    for (const rpc of [{}, { openRpc: true, exclude: ['rpc.discover'] }, { openRpc: true, exclude: ['system.*'] }]) {
      const { client } = await start(rpc);
      expect((await failureOf(client.call('system.listMethods'))).code).toBe(-32601);
    }
  });

  it('stands behind the guards of rpc.discover', async () => {
    const { client } = await start({ openRpc: { decorators: [UseGuards(keyGuard)] }, exclude: ['crash'] });
    const calls = [
      { method: 'system.listMethods' },
      ...['greet', 'who', 'sum', 'crash'].map((name) => ({ method: 'system.methodSignature', params: [name] })),
      { method: 'system.methodHelp', params: ['who'] },
    ];
    expect(outcomes(await client.batch(calls))).toEqual(Array(6).fill(403));
    const [names, ...rest] = outcomes(await client.batch(calls, { headers: { key: 'k' } }));
    expect(names).toEqual(expect.arrayContaining(['greet', 'system.multicall', 'users.create']));
    expect(names).not.toContain('crash');
    const greet = [
      ['undef', 'string'],
      ['undef', 'string', 'string'],
    ];
    expect(rest).toEqual([greet, [['string']], 'undef', -32602, 'Says <who>.']);
  });
});

describe('the set-up of XML-RPC', () => {
  it("stops the start at the endpoint's own path", async () => {
    await expect(start({}, { path: '/rpc' })).rejects.toThrow('Give it another');
  });

  it("sends a URL's credentials as a header, and quotes no gateway's page", async () => {
    let authorization: string | undefined;
    const server = createServer(({ headers }, response) =>
      response.writeHead(502).end(`<${(authorization = headers.authorization)}`),
    );
    const client = clientOf({ transport: xmlRpcClient({ url: `http://a:b@127.0.0.1:${await listen(server)}` }) });
    const message = "The server's response is not XML-RPC (HTTP 502)";
    expect(await failureOf(client.call('sum'))).toMatchObject({ name: 'RpcTransportError', status: 502, message });
    expect(authorization).toBe('Basic YTpi');
  });
});
