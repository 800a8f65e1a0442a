-- Drops the names of jars whose lifetime is over. Redis has expired their keys by itself.
-- args:   most
-- result: whether there may be more

local names = call('ZRANGEBYSCORE', K.mortalJars(), '-inf', now - 1, 'LIMIT', 0, args.most)
for _, name in ipairs(names) do
  call('ZREM', K.mortalJars(), name)
  call('ZREM', K.jars(), name)
end
return #names == args.most
