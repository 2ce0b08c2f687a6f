import { Body, Controller, HttpCode, type ModuleMetadata, Post, UseGuards, ValidationPipe } from '@nestjs/common';
import { TokenGuard } from './token.guard.js';
import { UserDto } from './user.dto.js';

@Controller()
class BenchController {
  @Post('subtract')
  @HttpCode(200)
  subtract(@Body() body: { minuend: number; subtrahend: number }): { result: number } {
    return { result: body.minuend - body.subtrahend };
  }

  @Post('create')
  @HttpCode(200)
  @UseGuards(TokenGuard)
  create(@Body(new ValidationPipe({ whitelist: true, transform: true })) user: UserDto): UserDto {
    return user;
  }
}

export const restApp = (): ModuleMetadata => ({ controllers: [BenchController] });
