import {
  type ArgumentMetadata,
  BadRequestException,
  Body,
  DefaultValuePipe,
  Get,
  NotFoundException,
  Param,
  ParseArrayPipe,
  ParseBoolPipe,
  ParseEnumPipe,
  ParseIntPipe,
  ParseUUIDPipe,
  Query,
  UnprocessableEntityException,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { plainToInstance, Transform } from 'class-transformer';
import { IsEmail, validate } from 'class-validator';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { ControllerAndHandler, RouteAndMethod } from './decorators.js';
import { allowed, compareOn, denied, faultsAt, ONLY_CALLS, ONLY_REST } from './harness.js';
import { served } from './trace.js';

const UUID = '3f0c1c52-7d0b-4a43-9d55-0b3c5f1e8a10';
const Order = { up: 'asc', down: 'desc' };

class SignUpDto {
  @Transform(({ value }) => value.toLowerCase()) @IsEmail() email!: string;
}

class LinkDto {
  site!: URL;
}

class User {
  constructor(readonly name: string) {}
}

const trimming = { transform: (value: unknown) => (typeof value === 'string' ? value.trim() : value) };
const parsing = { transform: ({ site }: any) => ({ site: new URL(site) }) };

const loadingUser = {
  async transform(id: string) {
    if (id !== '1') throw new NotFoundException('No such user');
    return new User('ann');
  },
};

const validating = {
  async transform(value: object, { metatype }: ArgumentMetadata) {
    const errors = await validate(plainToInstance(metatype!, value));
    if (errors.length > 0) throw new BadRequestException(errors.map(({ property }) => `${property} is wrong`));
    return value;
  },
};

@ControllerAndHandler()
class Forms {
  @RouteAndMethod()
  @UsePipes(new ValidationPipe({ transform: true, whitelist: true }))
  signUp(@Body() dto: SignUpDto) {
    return served([dto instanceof SignUpDto, dto]);
  }

  @RouteAndMethod()
  @UsePipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }))
  strict(@Body() dto: SignUpDto) {
    return served(dto);
  }

  @RouteAndMethod()
  @UsePipes(new ValidationPipe({ exceptionFactory: () => new UnprocessableEntityException() }))
  unprocessable(@Body() dto: SignUpDto) {
    return served(dto);
  }

  @RouteAndMethod()
  @UsePipes(validating)
  homeMade(@Body() dto: SignUpDto) {
    return served(dto.email);
  }

  @RouteAndMethod()
  @UsePipes(parsing)
  link(@Body() { site }: LinkDto) {
    return served(site.hostname);
  }

  @RouteAndMethod()
  @UsePipes(trimming)
  greet(@Body('name') name: string) {
    return served(name);
  }

  @RouteAndMethod()
  invite(@Body('userId', loadingUser) user: User) {
    return served([user instanceof User, user.name]);
  }

  @RouteAndMethod(Get('owners/:id'))
  owner(@Param('id', loadingUser) user: User) {
    return served([user instanceof User, user.name]);
  }

  @RouteAndMethod(Get('tickets/:id'))
  ticket(@Param('id', ParseUUIDPipe) id: string) {
    return served(id);
  }

  @RouteAndMethod(Get('list'))
  list(
    @Query('page', new DefaultValuePipe(1), ParseIntPipe) page: number,
    @Query('all', new DefaultValuePipe(false), ParseBoolPipe) all: boolean,
    @Query('order', new DefaultValuePipe('asc'), new ParseEnumPipe(Order)) order: string,
  ) {
    return served([page, all, order]);
  }

  @RouteAndMethod(Get('pick'))
  pick(@Query('ids', new ParseArrayPipe({ items: Number })) ids: number[]) {
    return served(ids);
  }

  @RouteAndMethod(Get('page'))
  page(@Query('size', ParseIntPipe) size: number) {
    return served([size]);
  }

  @RouteAndMethod(Get('rows/:id'))
  @UsePipes(new ValidationPipe({ transform: true }))
  row(@Param('id') id: number) {
    return served([id]);
  }

  @RouteAndMethod(Get('lookup'))
  @UsePipes(new ValidationPipe({ transform: true }))
  lookUp(@Query() { email }: SignUpDto) {
    return served(email);
  }
}

describe.each(ADAPTERS)('pipes on %s', (adapter) => {
  const app = compareOn({ adapter, controllers: [Forms] });
  const get = (method: string, params: object, path: string) => ({ method, params, route: `GET /${path}` });

  it('transform a DTO, and strip what it does not declare', async () => {
    const params = { email: 'Ann@Example.com', admin: true };
    await app.expect({ method: 'signUp', params }, allowed([true, { email: 'ann@example.com' }]));
    await app.expect({ method: 'signUp', params: { email: 'ann' } }, denied(400));
  });

  it('refuse what a DTO does not declare, where they are told to', async () => {
    await app.expect({ method: 'strict', params: { email: 'ann@example.com', admin: true } }, denied(400));
  });

  it('refuse with 422 on a route, which on a call is invalid params', async () => {
    const input = { method: 'unprocessable', params: { email: 'ann' } };
    await app.expect(input, denied(422), ONLY_REST);
    await app.expect(input, { ...denied(400), error: faultsAt('/email') }, ONLY_CALLS);
  });

  it("validate in the app's own way", async () => {
    await app.expect({ method: 'homeMade', params: { email: 'ann@example.com' } }, allowed('ann@example.com'));
    await app.expect({ method: 'homeMade', params: { email: 'ann' } }, denied(400));
  });

  it('hand over what they have parsed, untouched', async () => {
    await app.expect({ method: 'link', params: { site: 'https://a.example/b' } }, allowed('a.example'));
  });

  it('trim a text', async () => {
    await app.expect({ method: 'greet', params: { name: ' ann ' } }, allowed('ann'));
  });

  it('turn an id in the body into its entity', async () => {
    await app.expect({ method: 'invite', params: { userId: '1' } }, allowed([true, 'ann']));
    await app.expect({ method: 'invite', params: { userId: '2' } }, denied(404));
  });

  it('turn an id in the path into its entity', async () => {
    await app.expect(get('owner', { id: '1' }, 'owners/1'), allowed([true, 'ann']));
    await app.expect(get('owner', { id: '2' }, 'owners/2'), denied(404));
  });

  it('check the form of an id', async () => {
    await app.expect(get('ticket', { id: UUID }, `tickets/${UUID}`), allowed(UUID));
    await app.expect(get('ticket', { id: '7' }, 'tickets/7'), denied(400));
  });

  it('parse a query, and fill in its defaults', async () => {
    await app.expect(get('list', {}, 'list'), allowed([1, false, 'asc']));
    await app.expect(get('list', { page: 2, all: true }, 'list?page=2&all=true'), allowed([2, true, 'asc']));
    await app.expect(get('list', { order: 'random' }, 'list?order=random'), denied(400));
  });

  it('split a list in a query', async () => {
    await app.expect(get('pick', { ids: '1,2' }, 'pick?ids=1,2'), allowed([1, 2]));
  });

  it('refuse a query that lacks what they need', async () => {
    await app.expect(get('page', { size: 5 }, 'page?size=5'), allowed([5]));
    await app.expect(get('page', {}, 'page'), denied(400));
  });

  it('convert a path parameter to its declared type', async () => {
    await app.expect(get('row', { id: 7 }, 'rows/7'), allowed([7]));
  });

  it('validate a whole query as a DTO', async () => {
    await app.expect(get('lookUp', { email: 'A@b.example' }, 'lookup?email=A@b.example'), allowed('a@b.example'));
    await app.expect(get('lookUp', { email: 'ann' }, 'lookup?email=ann'), denied(400));
  });
});
