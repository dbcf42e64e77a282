-- The index keys of one document. It only cuts the text apart, so that it raises no error on any
-- input: the index never makes a write fail. On an ill-formed text its keys mean nothing.
--
-- A place is a local name and those above it, such as `@id/patient/patients/`.
--
--   any          The document is a candidate for every look-up.
--   =VALUE PLACE A value, without spaces and without the zeros and signs that a number can spare.
--   *PLACE       A value that is not known here: it has markup, or an entity that is not predefined.
--   ~PLACE       A number with more digits than a double keeps.
--   ?PLACE       A value that is no number.
--   +PLACE       The place occurs more than once.
--   #NAME/HASHPLACE  The place occurs. The hash has 24 binary digits.
DECLARE
  keys text[] := '{}';
  places text[] := '{}';
  texts text[] := '{}';
  seen text[] := '{}';
  place text := '';
  -- The text of the open element, or null once it has a child that is not text.
  content text;
  -- What ends the comment, instruction or CDATA section that is open.
  closer text;
  piece text;
  label text;
  parts text[];
  spot integer;
  code integer;
BEGIN
  IF octet_length($1) > LARGEST_SIFTED_BYTES THEN
    RETURN 'any';
  END IF;
  parts := string_to_array(replace(replace(replace($1, chr(10), ' '), chr(13), ' '), chr(9), ' '), '<');
  FOREACH piece IN ARRAY parts[2:] LOOP
    IF closer IS NULL THEN
      code := ascii(piece);
      IF code = 47 THEN -- An end tag.
        places := array_append(places, place);
        texts := array_append(texts, content);
        place := substr(place, strpos(place, '/') + 1);
        content := NULL;
        CONTINUE;
      ELSIF code <> 33 AND code <> 63 THEN -- A start tag.
        label := rtrim(split_part(split_part(piece, '>', 1), ' ', 1), '/');
        place := substr(label, strpos(label, ':') + 1) || '/' || place;
        piece := substr(piece, length(label) + 1);
        code := 0;
        LOOP
          IF code > 256 OR octet_length(place) > 400 THEN
            RETURN 'any';
          END IF;
          spot := strpos(piece, '=');
          EXIT WHEN spot = 0 OR strpos(piece, '>') < spot;
          label := btrim(left(piece, spot - 1));
          piece := ltrim(substr(piece, spot + 1));
          content := split_part(piece, left(piece, 1), 2);
          piece := substr(piece, length(content) + 3);
          code := code + 1;
          IF NOT starts_with(label, 'xmlns:') THEN
            places := array_append(places, '@' || substr(label, strpos(label, ':') + 1) || '/' || place);
            texts := array_append(texts, content);
          END IF;
        END LOOP;
        spot := strpos(piece, '>');
        IF substr(piece, spot - 1, 1) = '/' THEN
          places := array_append(places, place);
          texts := array_append(texts, '');
          place := substr(place, strpos(place, '/') + 1);
          content := NULL;
        ELSE
          content := substr(piece, spot + 1);
        END IF;
        CONTINUE;
      ELSIF code = 63 THEN
        closer := '?>';
        piece := substr(piece, 2);
        content := NULL;
      ELSIF starts_with(piece, '!--') THEN
        closer := '-->';
        piece := substr(piece, 4);
        content := NULL;
      ELSIF starts_with(piece, '![CDATA[') THEN
        closer := ']]>';
        piece := substr(piece, 9);
      ELSIF piece ~ '^!DOCTYPE([^"''>[]|"[^"]*"|''[^'']*'')*> *$' THEN
        CONTINUE;
      ELSE -- An internal subset can declare entities and default values.
        RETURN 'any';
      END IF;
    END IF;
    spot := strpos(piece, closer);
    IF spot = 0 THEN
      content := NULL;
    ELSE
      content := content || replace(left(piece, spot - 1), '&', '&amp;') || substr(piece, spot + 3);
      closer := NULL;
    END IF;
  END LOOP;

  FOR item IN 1 .. cardinality(places) LOOP
    place := places[item];
    content := texts[item];
    IF place = ANY (seen) THEN
      keys := array_append(keys, '+' || place);
    ELSIF cardinality(seen) = 1000 OR octet_length(place) > 400 THEN
      RETURN 'any';
    ELSE
      seen := array_append(seen, place);
      keys := array_append(keys, '#' || split_part(place, '/', 1) || '/' || hashtext(place)::bit(24)::text || place);
    END IF;
    IF strpos(content, '&') > 0 THEN
      parts := string_to_array(content, '&');
      content := parts[1];
      FOREACH piece IN ARRAY parts[2:] LOOP
        label := split_part(piece, ';', 1);
        IF label ~ '^#[0-9]{1,7}$' THEN
          code := substr(label, 2)::integer;
        ELSIF label ~ '^#x[0-9a-fA-F]{1,6}$' THEN
          code := ('x' || lpad(substr(label, 3), 8, '0'))::bit(32)::integer;
        ELSE
          code := CASE label WHEN 'amp' THEN 38 WHEN 'lt' THEN 60 WHEN 'gt' THEN 62
            WHEN 'quot' THEN 34 WHEN 'apos' THEN 39 ELSE 0 END;
        END IF;
        IF code = 0 OR code BETWEEN 55296 AND 57343 OR code > 1114111 THEN
          content := NULL;
          EXIT;
        END IF;
        content := content || chr(greatest(code, 32)) || substr(piece, length(label) + 2);
      END LOOP;
    END IF;
    IF content IS NULL THEN
      keys := array_append(keys, '*' || place);
      CONTINUE;
    END IF;
    label := ltrim(replace(content, ' ', ''), '-0');
    IF strpos(label, '.') > 0 THEN
      label := rtrim(rtrim(label, '0'), '.');
    END IF;
    IF label <> '' THEN
      keys := array_append(keys, '=' || left(label, 64) || ' ' || place);
    END IF;
    IF content !~ '^ *-?([0-9]+[.]?[0-9]*|[.][0-9]+) *$' THEN
      keys := array_append(keys, '?' || place);
    ELSIF length(label) > 15 THEN
      keys := array_append(keys, '~' || place);
    END IF;
  END LOOP;
  -- A tsvector holds less than one MiB.
  IF octet_length(array_to_string(keys, '')) > 1000000 THEN
    RETURN 'any';
  END IF;
  RETURN array_to_tsvector(keys);
END
