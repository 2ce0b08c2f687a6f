import 'reflect-metadata';
import { UsePipes, ValidationPipe, VersioningType } from '@nestjs/common';
import { ApplicationConfig, BaseExceptionFilter, ContextIdFactory } from '@nestjs/core';
import { Injector } from '@nestjs/core/injector/injector.js';
import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { Module } from '@nestjs/core/injector/module.js';
import { RouteParamsFactory } from '@nestjs/core/router/route-params-factory.js';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { ExpressAdapter } from '@nestjs/platform-express';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { type AppSetup, startApp } from '../support/apps.js';

@RpcHandler()
class Ping {
  @RpcMethod()
  ping() {
    return 'pong';
  }
}

/** Takes a member from Nest for the rest of the test, as a later release might. */
function remove(owner: any, name: string) {
  const descriptor = Object.getOwnPropertyDescriptor(owner, name)!;
  delete owner[name];
  onTestFinished(() => void Object.defineProperty(owner, name, descriptor));
}

/** Has Nest's decorators store under another key than the one that it exports. */
function moveMetadata(key: string) {
  const define = Reflect.defineMetadata as (...args: unknown[]) => void;
  const spy = vi.spyOn(Reflect, 'defineMetadata');
  spy.mockImplementation((given, ...rest) => define(given === key ? 'moved' : given, ...rest));
  onTestFinished(() => spy.mockRestore());
}

const start = (setup: AppSetup = {}) => startApp({ providers: [Ping], ...setup });

describe('a release of Nest that lacks what calls rely on', () => {
  it.each(
    [
      [Module, 'addInjectable'],
      [InstanceWrapper, 'isDependencyTreeDurable'],
      [Injector, 'loadPerContext'],
      [ApplicationConfig, 'getGlobalRequestGuards'],
      [RouteParamsFactory, 'exchangeKeyForValue'],
      [RoutePathFactory, 'create'],
      [BaseExceptionFilter, 'handleUnknownError'],
    ].map(([type, member]: any) => [member, type]),
  )('stops the start, and names %s', async (member, type) => {
    remove(type.prototype, member);
    await expect(start()).rejects.toThrow(new RegExp(`needs ${type.name}.${member} to .+ Update nestjs-jsonrpc`));
  });

  it.each([
    ['__guards__', '@UseGuards()'],
    ['__interceptors__', '@UseInterceptors()'],
    ['__pipes__', '@UsePipes()'],
    ['__exceptionFilters__', '@UseFilters()'],
    ['__filterCatchExceptions__', '@Catch()'],
    ['__headers__', '@Header()'],
    ['__routeArguments__', 'parameter decorators'],
  ])('stops the start where %s has moved, rather than skip %s', async (key, decorator) => {
    moveMetadata(key);
    await expect(start()).rejects.toThrow(`needs the metadata of ${decorator}`);
  });

  it('stops the start where a request no longer keeps its scope', async () => {
    const spy = vi.spyOn(ContextIdFactory, 'getByRequest').mockImplementation(() => ContextIdFactory.create());
    onTestFinished(() => spy.mockRestore());
    await expect(start()).rejects.toThrow('needs REQUEST_CONTEXT_ID');
  });

  it("stops the start where the app's ValidationPipe cannot say that it hides its messages", async () => {
    const pipe = new ValidationPipe();
    remove(pipe, 'isDetailedOutputDisabled');
    @RpcHandler()
    @UsePipes(pipe)
    class Piped extends Ping {}
    await expect(start({ providers: [Piped] })).rejects.toThrow('needs ValidationPipe.isDetailedOutputDisabled');
  });

  it('stops the start where the adapter cannot filter by version', async () => {
    remove(ExpressAdapter.prototype, 'applyVersionFilter');
    const configure = (app: any) =>
      app.enableVersioning({ type: VersioningType.HEADER, header: 'v', defaultVersion: '1' });
    await expect(start({ adapter: 'express', configure })).rejects.toThrow('applyVersionFilter to serve');
  });

  it('is not the installed one', async () => {
    expect(await (await start()).call('ping')).toMatchObject({ result: 'pong' });
  });
});
