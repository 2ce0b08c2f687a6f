import { Body, UseFilters } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { MinLength } from 'class-validator';
import {
  AcceptLanguageResolver,
  I18nContext,
  I18nLang,
  I18nLoader,
  I18nModule,
  I18nValidationExceptionFilter,
  i18nValidationMessage,
  I18nValidationPipe,
  QueryResolver,
} from 'nestjs-i18n';
import { describe, expect, it } from 'vitest';
import { ADAPTERS } from '../../support/apps.js';
import { ControllerAndHandler, RouteAndMethod } from '../decorators.js';
import { allowed, compareOn, denied, faultsAt, ONLY_CALLS, ONLY_REST } from '../harness.js';
import { served } from '../trace.js';

const TEXTS = {
  en: { hello: 'Hello', short: 'At least {constraints.0} characters' },
  de: { hello: 'Hallo', short: 'Mindestens {constraints.0} Zeichen' },
};
const GERMAN = { headers: { 'accept-language': 'de' } };
const params = { password: 'hunter2' };

class MemoryLoader extends I18nLoader {
  async languages() {
    return Object.keys(TEXTS);
  }

  async load() {
    return TEXTS;
  }
}

class PasswordDto {
  @MinLength(12, { message: i18nValidationMessage('short') }) password!: string;
}

@ControllerAndHandler()
class Account {
  @RouteAndMethod()
  greet(@I18nLang() lang: string) {
    return served([lang, I18nContext.current()!.t('hello')]);
  }

  @RouteAndMethod()
  @UseFilters(new I18nValidationExceptionFilter({ detailedErrors: false }))
  brief(@Body() _dto: PasswordDto) {
    return served();
  }

  @RouteAndMethod()
  @UseFilters(new I18nValidationExceptionFilter())
  detailed(@Body() _dto: PasswordDto) {
    return served();
  }

  @RouteAndMethod()
  unfiltered(@Body() _dto: PasswordDto) {
    return served();
  }
}

describe.each(ADAPTERS)('nestjs-i18n on %s', (adapter) => {
  const app = compareOn({
    adapter,
    controllers: [Account],
    providers: [{ provide: APP_PIPE, useValue: new I18nValidationPipe() }],
    imports: [
      I18nModule.forRoot({
        fallbackLanguage: 'en',
        loader: MemoryLoader,
        loaderOptions: {},
        // Its middleware writes to `request.app.locals`, which the Node adapter lacks on a route too.
        disableMiddleware: adapter === 'node',
        resolvers: [new QueryResolver(['lang']), AcceptLanguageResolver],
      }),
    ],
  });

  it("translates in a handler, by the header or the URL's query", async () => {
    await app.expect({ method: 'greet' }, allowed(['en', 'Hello']));
    await app.expect({ method: 'greet' }, allowed(['de', 'Hallo']), GERMAN);
    await app.expect({ method: 'greet' }, allowed(['de', 'Hallo']), { query: '?lang=de' });
  });

  it('sends validation messages translated, and without the rejected value', async () => {
    for (const reply of await app.expect({ method: 'brief', params }, denied(400), GERMAN)) {
      expect(JSON.stringify(reply)).toContain('Mindestens 12 Zeichen');
      expect(JSON.stringify(reply)).not.toContain(params.password);
    }
  });

  it('keeps the rejected value out of a fault, even where the filter sends it to a REST caller', async () => {
    const input = { method: 'detailed', params };
    const details = { message: [{ value: params.password, constraints: { minLength: 'Mindestens 12 Zeichen' } }] };
    await app.expect(input, { ...denied(400), error: details }, { ...GERMAN, ...ONLY_REST });
    const faults = { errors: [{ pointer: '/password', message: 'Mindestens 12 Zeichen' }] };
    const replies = await app.expect(input, { ...denied(400), error: faults }, { ...GERMAN, ...ONLY_CALLS });
    expect(JSON.stringify(replies)).not.toContain(params.password);
  });

  it('does not send the rejected value where no filter translates', async () => {
    const input = { method: 'unfiltered', params };
    const replies = [
      await app.expect(input, denied(400), ONLY_REST),
      await app.expect(input, { ...denied(400), error: faultsAt('/password') }, ONLY_CALLS),
    ];
    expect(JSON.stringify(replies)).not.toContain(params.password);
  });
});
