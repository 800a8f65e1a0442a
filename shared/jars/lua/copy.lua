-- Copies a jar, with its policy, over another. The copy's lifetime starts now.
-- args:   from, to
-- result: the copy's description, or nothing if there is no such jar
--@include jars/lib/jar

local source, copy = jarKeys(args.from), jarKeys(args.to)
if call('EXISTS', source.meta) == 0 then return end

for _, part in ipairs(PARTS) do
  local dump = call('DUMP', source[part])
  call('UNLINK', copy[part])
  if dump then call('RESTORE', copy[part], 0, dump) end
end
call('HDEL', copy.meta, 'createdAt')
ensureJar(copy)
setLifetime(copy, cjson.decode(call('HGET', copy.meta, 'policy') or '{}').ttlMs)
return describeJar(copy)
