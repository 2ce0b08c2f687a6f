import { RequestMethod, type VERSION_NEUTRAL } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { requireMembers } from './members.js';

export type RouteVersion = string | typeof VERSION_NEUTRAL | (string | typeof VERSION_NEUTRAL)[];

/** The paths at which Nest would serve a controller's POST route: with global prefix, exclusions and URI versions. */
export function routePaths(config: ApplicationConfig, path: string, version: RouteVersion | undefined): string[] {
  requireMembers(RoutePathFactory.prototype, 'RoutePathFactory', ['create'], "find the endpoint's paths");
  const metadata: Parameters<RoutePathFactory['create']>[0] = {
    ctrlPath: path,
    globalPrefix: globalPrefixOf(config),
    controllerVersion: version,
    versioningOptions: config.getVersioning(),
  };
  return new RoutePathFactory(config).create(metadata, RequestMethod.POST);
}

export function globalPrefixOf(config: ApplicationConfig): string {
  const prefix = config.getGlobalPrefix();
  return prefix && !prefix.startsWith('/') ? `/${prefix}` : prefix;
}
