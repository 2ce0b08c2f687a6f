import { Body, ConflictException, HttpException, Res } from '@nestjs/common';
import { finalize, fromEvent, takeUntil, tap } from 'rxjs';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { Before, ControllerAndHandler, Guard, Intercept, rawOf, RouteAndMethod } from './decorators.js';
import { allowed, compareOn, denied, failed } from './harness.js';
import { note, served } from './trace.js';

let slotsInUse = 0;

const OneAtATime = (event: string) =>
  Guard((_request, response) => {
    if (slotsInUse > 0) throw new HttpException('Busy', 429);
    slotsInUse++;
    rawOf(response).once(event, () => slotsInUse--);
    return true;
  });

function end(how: string) {
  served();
  if (how === 'conflict') throw new ConflictException();
  if (how === 'crash') throw new Error('Broken');
  return how;
}

@ControllerAndHandler()
class Responses {
  @RouteAndMethod()
  @Guard(({ body }, response) => {
    const raw = rawOf(response);
    for (const event of ['finish', 'close']) raw.on(event, () => note(`${event} ${raw.statusCode}`));
    return body.how !== 'denial';
  })
  audited(@Body('how') how: string) {
    return end(how);
  }

  @RouteAndMethod()
  @OneAtATime('finish')
  freedOnFinish(@Body('how') how: string) {
    return end(how);
  }

  @RouteAndMethod()
  @OneAtATime('close')
  freedOnClose(@Body('how') how: string) {
    return end(how);
  }

  @RouteAndMethod()
  @Before((_request, response) => {
    const raw = rawOf(response);
    raw.on('close', () => note(raw.writableEnded && raw.writableFinished ? 'answered' : 'caller left'));
  })
  watched() {
    return served();
  }

  @RouteAndMethod()
  @Before((_request, response) => {
    const removed = () => note('removed');
    rawOf(response).on('finish', removed).off('finish', removed);
    rawOf(response).on('close', () => note('kept'));
  })
  unlistened() {
    return served();
  }

  @RouteAndMethod()
  @Intercept((next, _request, response) => next.handle().pipe(takeUntil(fromEvent(rawOf(response), 'close'))))
  async untilClosed() {
    await new Promise(setImmediate);
    return served();
  }

  @RouteAndMethod()
  @Intercept((next, _request, response) => next.handle().pipe(finalize(() => note(response.statusCode))))
  logged() {
    return served();
  }

  @RouteAndMethod()
  @Intercept((next, _request, response) => {
    response.header('x-request-id', 'r-1');
    return next.handle().pipe(tap(() => note(response.getHeader('x-request-id'))));
  })
  tagged() {
    return served();
  }

  @RouteAndMethod()
  @Guard((_request, response) => {
    response.status(503).send({ message: 'Back soon' });
    return new Promise(() => {});
  })
  maintenance() {
    return served();
  }

  @RouteAndMethod()
  written(@Body('status') status: number, @Res() response: any) {
    response.status(status).send(served({ status }));
  }

  @RouteAndMethod()
  @Guard((_request, response) => (response.locals.tenant = 'acme'))
  locals(@Res({ passthrough: true }) response: any) {
    return served(response.locals.tenant);
  }
}

describe.each(ADAPTERS)('the response on %s', (adapter) => {
  const app = compareOn({ adapter, controllers: [Responses] });

  it.each([
    ['result', allowed('result', 'finish 200', 'close 200')],
    ['denial', denied(403, 'finish 403', 'close 403')],
    ['conflict', failed(409, 'finish 409', 'close 409')],
    ['crash', failed(500, 'finish 500', 'close 500')],
  ])('finishes and closes once, with the status of a %s', async (how, outcome) => {
    await app.expect({ method: 'audited', params: { how } }, outcome);
  });

  it.each(['freedOnFinish', 'freedOnClose'])("gives a guard's slot back after each call of %s", async (method) => {
    const inputs = ['first', 'conflict', 'last'].map((how) => ({ method, params: { how } }));
    await app.expectSeries(inputs, ['first', 409, 'last'], { reset: () => (slotsInUse = 0) });
  });

  it('has ended when it closes, so that nobody takes the call for abandoned', async () => {
    await app.expect({ method: 'watched' }, allowed('done', 'answered'));
  });

  it('forgets a listener that is removed', async () => {
    await app.expect({ method: 'unlistened' }, allowed('done', 'kept'));
  });

  it('does not close before the result, under an interceptor that stops when it does', async () => {
    await app.expectSeries([{ method: 'untilClosed' }, { method: 'untilClosed' }], ['done', 'done']);
  });

  it('has a status for a logger to read', async () => {
    await app.expect({ method: 'logged' }, allowed('done', 200));
  });

  it('gives back a header that was set on it', async () => {
    await app.expect({ method: 'tagged' }, allowed('done', 'r-1'));
  });

  it('carries the answer of a guard that writes it by itself', async () => {
    await app.expect({ method: 'maintenance' }, { ...denied(503), error: { message: 'Back soon' } });
  });

  it('carries what a handler writes through @Res', async () => {
    await app.expect({ method: 'written', params: { status: 200 } }, allowed({ status: 200 }));
    await app.expect({ method: 'written', params: { status: 410 } }, { ...failed(410), error: { status: 410 } });
  });

  if (adapter === 'express') {
    it('takes locals from a guard to the handler', async () => {
      await app.expect({ method: 'locals' }, allowed('acme'));
    });
  }
});
