import { Body, Controller, HttpCode, type ModuleMetadata, Post } from '@nestjs/common';
import { type Row, ROWS } from '../../payloads.js';
import { UserDto } from '../user.dto.js';
import { ENHANCERS } from './enhancers.js';

@Controller()
class UsersController {
  @Post('create')
  @HttpCode(200)
  async create(@Body() user: UserDto): Promise<UserDto> {
    return user;
  }

  @Post('search')
  @HttpCode(200)
  async search(@Body() _like: UserDto): Promise<Row[]> {
    return ROWS;
  }
}

export const restApp = (): ModuleMetadata => ({ controllers: [UsersController], providers: ENHANCERS });
