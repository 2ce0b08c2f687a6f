import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';

/** Has Nest start a module after all others, and destroy it before them. Nest orders modules by falling `distance`. */
export function startLastAndDestroyFirst(modules: ModulesContainer, moduleClass: Type): void {
  for (const module of modules.values()) {
    if (module.metatype === moduleClass) module.distance = -1;
  }
}
