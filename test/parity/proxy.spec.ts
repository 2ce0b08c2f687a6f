import { BlockList } from 'node:net';
import { Ip, UseGuards } from '@nestjs/common';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { ControllerAndHandler, FromRequest, Guard, RouteAndMethod } from './decorators.js';
import { allowed, compareOn, denied } from './harness.js';
import { served } from './trace.js';

const office = new BlockList();
office.addSubnet('198.51.100.0', 24);

const forwarded = (name: string, value: string) => ({ headers: { [`x-forwarded-${name}`]: value } });

@ControllerAndHandler()
class Operations {
  @RouteAndMethod()
  @Guard(({ ip }) => ip === '127.0.0.1')
  flush() {
    return served();
  }

  @RouteAndMethod()
  @Guard(({ ip }) => office.check(ip))
  payroll(@Ip() ip: string) {
    return served(ip);
  }

  @RouteAndMethod()
  @Guard(({ protocol }) => protocol === 'https')
  pay() {
    return served();
  }

  @RouteAndMethod()
  @Guard(({ hostname }) => hostname.endsWith('.shop.example'))
  tenant(@FromRequest(({ hostname }) => hostname.split('.')[0]) tenant: string) {
    return served(tenant);
  }

  @RouteAndMethod()
  hops(@FromRequest(({ ips, socket }) => [ips.includes('203.0.113.9'), socket.remoteAddress]) hops: object) {
    return served(hops);
  }

  @RouteAndMethod()
  @UseGuards(ThrottlerGuard)
  @Throttle({ default: { limit: 1 } })
  vote() {
    return served();
  }
}

const setup = { controllers: [Operations], imports: [ThrottlerModule.forRoot([{ limit: 100, ttl: 600_000 }])] };

describe.each(ADAPTERS)('behind a trusted proxy on %s', (adapter) => {
  const app = compareOn({ ...setup, adapter, trustProxy: 'loopback' });

  it("a guard for local callers does not take the proxy's address for the caller's", async () => {
    await app.expect({ method: 'flush' }, allowed('done'));
    await app.expect({ method: 'flush' }, denied(403), forwarded('for', '203.0.113.9'));
  });

  it('an allow list goes by the address that the proxy saw, not by one that the caller claims', async () => {
    await app.expect({ method: 'payroll' }, allowed('198.51.100.7'), forwarded('for', '198.51.100.7'));
    await app.expect({ method: 'payroll' }, denied(403), forwarded('for', '198.51.100.7, 203.0.113.9'));
  });

  it('a guard that asks for HTTPS sees the protocol before the proxy', async () => {
    await app.expect({ method: 'pay' }, allowed('done'), forwarded('proto', 'https'));
    await app.expect({ method: 'pay' }, denied(403));
  });

  it('the tenant comes from the forwarded host', async () => {
    await app.expect({ method: 'tenant' }, allowed('acme'), forwarded('host', 'acme.shop.example'));
    await app.expect({ method: 'tenant' }, denied(403), forwarded('host', 'acme.other.example'));
  });

  it('the chain of addresses and the socket can both be read', async () => {
    await app.expect({ method: 'hops' }, allowed([true, '127.0.0.1']), forwarded('for', '203.0.113.9'));
  });

  it('the throttler counts each caller apart', async () => {
    let caller = 0;
    const { headers } = forwarded('for', '');
    const reset = () => (headers['x-forwarded-for'] = `203.0.113.${++caller}`);
    await app.expectSeries([{ method: 'vote' }, { method: 'vote' }], ['done', 429], { headers, reset });
    await app.expect({ method: 'vote' }, allowed('done'), { headers, reset });
  });
});

describe.each(ADAPTERS)('with no trusted proxy on %s', (adapter) => {
  const app = compareOn({ ...setup, adapter });

  it('forwarded headers gain a caller nothing', async () => {
    await app.expect({ method: 'payroll' }, denied(403), forwarded('for', '198.51.100.7'));
    await app.expect({ method: 'pay' }, denied(403), forwarded('proto', 'https'));
    await app.expect({ method: 'tenant' }, denied(403), forwarded('host', 'acme.shop.example'));
  });

  it('the tenant comes from the host, without its port', async () => {
    await app.expect({ method: 'tenant' }, allowed('acme'), { headers: { host: 'acme.shop.example:8080' } });
  });
});
