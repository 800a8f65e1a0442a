-- Removes a jar.
-- args:   name
-- result: whether it existed
--@include jars/lib/jar

local jar = jarKeys(args.name)
clearCookies(jar)
call('ZREM', K.jars(), args.name)
call('ZREM', K.mortalJars(), args.name)
return call('DEL', jar.meta) == 1
