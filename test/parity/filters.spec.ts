import {
  type ArgumentsHost,
  BadRequestException,
  Body,
  Catch,
  HttpException,
  Injectable,
  NotFoundException,
  UseFilters,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter, HttpAdapterHost } from '@nestjs/core';
import { Length } from 'class-validator';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { ControllerAndHandler, Guard, rawOf, RouteAndMethod } from './decorators.js';
import { compareOn, denied, failed } from './harness.js';
import { note, served } from './trace.js';

class RowMissing extends Error {}
class FormException extends BadRequestException {}

class NameDto {
  @Length(3) name!: string;
}

@Catch()
class ReportingFilter extends BaseExceptionFilter {
  override catch(error: Error, host: ArgumentsHost) {
    note(error instanceof HttpException ? `expected ${error.getStatus()}` : 'crash');
    super.catch(error, host);
  }
}

@Catch(HttpException)
class EnvelopeFilter {
  catch(error: HttpException, host: ArgumentsHost) {
    const [request, response] = [host.switchToHttp().getRequest(), host.switchToHttp().getResponse()];
    if (response.headersSent) return;
    const body = { ok: false, reason: error.message, requestId: request.headers['x-request-id'] };
    response.header('x-failed', 'yes').status(error.getStatus()).send(body);
  }
}

@Catch(RowMissing)
@Injectable()
class AdapterFilter {
  constructor(private readonly adapterHost: HttpAdapterHost) {}

  catch(_error: RowMissing, host: ArgumentsHost) {
    const { httpAdapter } = this.adapterHost;
    const [request, response] = host.getArgs();
    note([httpAdapter.getRequestMethod(request), typeof httpAdapter.getRequestUrl(request)]);
    httpAdapter.reply(response, { table: 'users' }, 404);
  }
}

@Catch(RowMissing)
class TranslatingFilter extends BaseExceptionFilter {
  override catch(_error: RowMissing, host: ArgumentsHost) {
    super.catch(new NotFoundException('No such row'), host);
  }
}

@Catch(FormException)
class FormFilter {
  catch(error: FormException, host: ArgumentsHost) {
    note(error.message);
    host.switchToHttp().getResponse().status(400).send({});
  }
}

@Catch()
class RedirectFilter {
  catch(_error: unknown, host: ArgumentsHost) {
    host.switchToHttp().getResponse().status(302).redirect('/login');
  }
}

function missRow(): never {
  served();
  throw new RowMissing();
}

@ControllerAndHandler()
class Rows {
  @RouteAndMethod()
  crash() {
    missRow();
  }

  @RouteAndMethod()
  @Guard(() => false)
  locked() {
    return served();
  }

  @RouteAndMethod()
  @UsePipes(ValidationPipe)
  add(@Body() dto: NameDto) {
    return served(dto);
  }

  @RouteAndMethod()
  big() {
    return served({ id: 1n });
  }

  @RouteAndMethod()
  @UseFilters(EnvelopeFilter)
  @Guard(() => false)
  enveloped() {
    return served();
  }

  @RouteAndMethod()
  @UseFilters(AdapterFilter)
  @Guard((_request, response) => rawOf(response).on('finish', () => note(response.statusCode)))
  throughAdapter() {
    missRow();
  }

  @RouteAndMethod()
  @UseFilters(TranslatingFilter)
  translated() {
    missRow();
  }

  @RouteAndMethod()
  @UseFilters(FormFilter)
  @UsePipes(new ValidationPipe({ exceptionFactory: ([{ property }]) => new FormException(`Check ${property}`) }))
  form(@Body() dto: NameDto) {
    return served(dto);
  }

  @RouteAndMethod()
  @UseFilters(RedirectFilter)
  @Guard(() => false)
  page() {
    return served();
  }
}

describe.each(ADAPTERS)('filters on %s', (adapter) => {
  const app = compareOn({
    adapter,
    controllers: [Rows],
    providers: [{ provide: APP_FILTER, useClass: ReportingFilter }],
  });

  it('tell a crash from a denial', async () => {
    await app.expect({ method: 'crash' }, failed(500, 'crash'));
    await app.expect({ method: 'locked' }, denied(403, 'expected 403'));
  });

  it('take invalid input for an expected 400', async () => {
    await app.expect({ method: 'add', params: { name: 'x' } }, denied(400, 'expected 400'));
  });

  it('learn of a result that cannot be serialised', async () => {
    await app.expect({ method: 'big' }, failed(500, 'crash'));
  });

  it('write their own body, with what they read from the request', async () => {
    const error = { ok: false, reason: 'Forbidden resource', requestId: 'r-1' };
    await app.expect({ method: 'enveloped' }, { ...denied(403), error }, { headers: { 'x-request-id': 'r-1' } });
  });

  it('answer through the HTTP adapter, and the response finishes with their status', async () => {
    await app.expect(
      { method: 'throughAdapter' },
      { ...failed(404, ['POST', 'string'], 404), error: { table: 'users' } },
    );
  });

  it('hand another exception to the base filter', async () => {
    await app.expect({ method: 'translated' }, { ...failed(404), error: { message: 'No such row' } });
  });

  it("catch the class that a pipe's exceptionFactory makes", async () => {
    await app.expect({ method: 'form', params: { name: 'x' } }, denied(400, 'Check name'));
  });

  it('redirect a denied caller', async () => {
    await app.expect({ method: 'page' }, denied(302));
  });
});
