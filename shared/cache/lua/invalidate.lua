-- Removes the entries whose id starts with `prefix`: one entry, all of a URL, or with "" all of the manager.
-- args:   manager, prefix, dooms (a URL's digest or "*"), keepMs, most
-- result: whether there may be more
--@include cache/lib/cache

if args.dooms and call('EXISTS', K.cache('doomed', args.manager)) == 1 then doom(args.manager, args.dooms, args.keepMs) end
local ids = call('ZRANGEBYLEX', K.cache('index', args.manager), '[' .. args.prefix, '(' .. args.prefix .. '\255',
  'LIMIT', 0, args.most)
for _, id in ipairs(ids) do removeEntry(id) end
return #ids == args.most
