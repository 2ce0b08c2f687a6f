import { RequestMethod } from '@nestjs/common';
import {
  HOST_METADATA,
  METHOD_METADATA,
  MODULE_PATH,
  PATH_METADATA,
  VERSION_METADATA,
} from '@nestjs/common/constants.js';
import { MetadataScanner } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import type { Class } from '../protocol/types.js';
import type { AppProvider, NestContainer } from './container.js';
import { globalPrefixOf, type RouteVersion } from './route-paths.js';

/** A route of a controller. */
export interface ControllerRoute {
  verb: RequestMethod;
  /** The path without global prefix and version, as `forRoutes` takes it. It has the prefix from `RouterModule`. */
  path: string;
  /** The paths at which it is served. */
  urls: string[];
}

/** A provider as a controller. */
export class ControllerRoutes {
  /** This is `undefined` for a provider that is no controller. */
  static of(provider: AppProvider, nest: NestContainer): ControllerRoutes | undefined {
    const { host, token, metatype } = provider.wrapper;
    if (host?.controllers.get(token) !== provider.wrapper || !metatype) return undefined;
    const keys = [MODULE_PATH + nest.modules.applicationId, MODULE_PATH];
    const [modulePath] = keys.flatMap((key) => (Reflect.getMetadata(key, host.metatype) as string | undefined) ?? []);
    return new ControllerRoutes(metatype as Class, modulePath, nest);
  }

  private constructor(
    readonly type: Class,
    private readonly modulePath: string | undefined,
    private readonly nest: NestContainer,
  ) {}

  /** The `host` option of `@Controller`, as text. */
  get host(): string | undefined {
    const host = Reflect.getMetadata(HOST_METADATA, this.type) as string | RegExp | (string | RegExp)[] | undefined;
    return host ? [host].flat().join(', ') : undefined;
  }

  all(): ControllerRoute[] {
    return new MetadataScanner().getAllMethodNames(this.type.prototype as object).flatMap((key) => this.ofMethod(key));
  }

  ofMethod(key: string): ControllerRoute[] {
    const method = (this.type.prototype as Record<string, object | undefined>)[key];
    const methodPaths = method ? pathsOf(method) : [];
    if (methodPaths.length === 0) return [];
    const { config } = this.nest;
    const verb = Reflect.getMetadata(METHOD_METADATA, method!) as RequestMethod;
    const versioningOptions = config.getVersioning();
    const served: Parameters<RoutePathFactory['create']>[0] = {
      globalPrefix: globalPrefixOf(config),
      versioningOptions,
      controllerVersion: versioningOptions && (versionOf(this.type) ?? versioningOptions.defaultVersion),
      methodVersion: versionOf(method!),
    };
    const factory = new RoutePathFactory(config);
    return pathsOf(this.type).flatMap((ctrlPath) =>
      methodPaths.map((methodPath) => {
        const own = { modulePath: this.modulePath, ctrlPath, methodPath };
        return { verb, path: factory.create(own, verb)[0], urls: factory.create({ ...own, ...served }, verb) };
      }),
    );
  }
}

/** Whether a route or a binding of middleware that is for `verb` takes a request that has `actual`. */
export function takesVerb(verb: RequestMethod, actual: RequestMethod): boolean {
  // `forRoutes('path')` is stored with a verb of -1.
  return verb === actual || verb === RequestMethod.ALL || actual === RequestMethod.ALL || (verb as number) < 0;
}

function pathsOf(target: object): string[] {
  const paths = (Reflect.getMetadata(PATH_METADATA, target) as string | string[] | undefined) ?? [];
  return [paths].flat().map((path) => (path.startsWith('/') ? path : `/${path}`));
}

function versionOf(target: object): RouteVersion | undefined {
  return Reflect.getMetadata(VERSION_METADATA, target) as RouteVersion | undefined;
}
