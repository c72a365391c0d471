-- What `matches` and `score` mean. No session setting changes an answer.
--
-- A tsvector holds 1 MB, 16,383 positions and 255 of them for one word. A text beyond any of these
-- limits is read in pieces.

CREATE OR REPLACE FUNCTION hyperfile.key_language(key text) RETURNS regconfig LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce((SELECT language FROM hyperfile.text_languages l WHERE l.key = key_language.key), 'pg_catalog.english')::regconfig;

CREATE OR REPLACE VIEW hyperfile.attribute_languages AS
SELECT a.id AS attribute, l.language FROM hyperfile.text_languages l
JOIN hyperfile.attributes a ON a.key_string = l.key;

CREATE OR REPLACE FUNCTION hyperfile.language_changed()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.log_change(NULL);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER outdate_caches AFTER INSERT OR UPDATE OR DELETE ON hyperfile.text_languages
FOR EACH ROW EXECUTE FUNCTION hyperfile.language_changed();

CREATE OR REPLACE TRIGGER outdate_all_caches AFTER TRUNCATE ON hyperfile.text_languages
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.language_changed();

CREATE OR REPLACE FUNCTION hyperfile.words_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["text_languages"], "cached": [{"table": "text_languages"}]}'::jsonb;

CREATE OR REPLACE FUNCTION hyperfile.string_attributes(key text, of_type integer = NULL)
RETURNS integer[] LANGUAGE plpgsql STABLE PARALLEL SAFE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    print bytea := hyperfile.fingerprint(string => key);
BEGIN
    RETURN ARRAY(
        SELECT a.id FROM hyperfile.tuple_types y, LATERAL (
            SELECT id FROM hyperfile.attributes WHERE (type, fingerprint) = (y.id, print) OFFSET 0) a
        WHERE y.key_kind = 'string' AND y.data_kind = 'string' AND y.id = coalesce(of_type, y.id));
END $$;

-- Each position takes two bytes of the binary form. This is many times quicker than unnest().
CREATE OR REPLACE FUNCTION hyperfile.word_count(words tsvector) RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE
RETURN (length(tsvectorsend(words)) - length(tsvectorsend(strip(words)))) / 2;

CREATE OR REPLACE FUNCTION hyperfile.reaches_limits(words tsvector)
RETURNS boolean LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN EXISTS (SELECT FROM unnest(words) WHERE cardinality(positions) >= 255 OR positions[cardinality(positions)] >= 16383);

-- Whether the vector of a text of this size, with this many words, has lost nothing.
CREATE OR REPLACE FUNCTION hyperfile.is_whole(words tsvector, word_count integer, bytes integer)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN word_count - length(words) < 254 AND bytes < 16000 THEN true
    ELSE coalesce(NOT hyperfile.reaches_limits(words), false) END;

-- Halves a text between words until every piece has a whole vector.
CREATE OR REPLACE FUNCTION hyperfile.text_pieces(content text, language regconfig, most_bytes integer = 100000)
RETURNS TABLE (piece text, words tsvector) LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE ROWS 2
SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    cut integer;
    middle text;
BEGIN
    IF octet_length(content) <= most_bytes THEN
        piece := content;
        words := to_tsvector(language, content);
        IF hyperfile.is_whole(words, hyperfile.word_count(words), octet_length(content)) THEN
            RETURN NEXT;
            RETURN;
        END IF;
    END IF;
    cut := length(content) / 2;
    middle := substr(content, cut + 1, least(cut / 2, 4000));
    cut := cut + coalesce(nullif(regexp_instr(middle, '[[:space:]]'), 0), regexp_instr(middle, '[^[:alnum:]]'));
    RETURN QUERY SELECT * FROM hyperfile.text_pieces(left(content, cut), language, 16000);
    RETURN QUERY SELECT * FROM hyperfile.text_pieces(substr(content, cut + 1), language, 16000);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.word_counts(content text, language regconfig)
RETURNS TABLE (lexeme text, count bigint) LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT w.lexeme, sum(cardinality(w.positions))
    FROM hyperfile.text_pieces(content, language) p, unnest(p.words) w GROUP BY 1;
END;

CREATE OR REPLACE FUNCTION hyperfile.lexeme_query(lexeme text) RETURNS tsquery LANGUAGE sql STABLE PARALLEL SAFE
RETURN array_to_tsvector(ARRAY[lexeme])::text::tsquery;

CREATE OR REPLACE FUNCTION hyperfile.words_query(words text, language regconfig, any_word boolean)
RETURNS tsquery LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE
SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
BEGIN
    IF any_word THEN
        RETURN replace(strip(to_tsvector(language, words))::text, ''' ''', ''' | ''')::tsquery;
    END IF;
    RETURN websearch_to_tsquery(language, words);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.query_lexemes(wanted tsquery)
RETURNS text[] LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN tsvector_to_array(array_to_string(ARRAY(
    SELECT quoted[1] FROM regexp_matches(wanted::text, '''(?:[^'']|'''')+''', 'g') quoted), ' ')::tsvector);

-- Each phrase is looked for in every piece and across every cut. The query then gets a word in its
-- place, which no text has, and which is among those found if the phrase was.
CREATE OR REPLACE FUNCTION hyperfile.pieces_match(content text, language regconfig, wanted tsquery)
RETURNS boolean LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE
SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    lexemes text[] := hyperfile.query_lexemes(wanted);
    query text := wanted::text;
    phrases text[] := ARRAY(
        SELECT parts[1] FROM regexp_matches(query, '''(?:[^'']|'''')+''(?: <[-0-9]+> ''(?:[^'']|'''')+'')*', 'g') parts
        WHERE numnode(parts[1]::tsquery) > 1 ORDER BY length(parts[1]) DESC);
    reach integer := 300 + 2 * length(query);
    present tsvector := '';
    seam tsvector;
    earlier text;
    part record;
BEGIN
    FOR part IN SELECT * FROM hyperfile.text_pieces(content, language, 16000) LOOP
        present := present || ts_filter(setweight(part.words, 'A', lexemes), '{a}');
        CONTINUE WHEN phrases = '{}';
        seam := to_tsvector(language, regexp_replace(right(earlier, reach), '^[^[:space:]]*', '')
            || regexp_replace(left(part.piece || ' ', reach), '[^[:space:]]*$', ''));
        earlier := part.piece;
        FOR n IN 1..cardinality(phrases) LOOP
            IF part.words @@ phrases[n]::tsquery OR seam @@ phrases[n]::tsquery THEN
                present := present || array_to_tsvector(ARRAY['phrase ' || n]);
            END IF;
        END LOOP;
    END LOOP;
    FOR n IN 1..cardinality(phrases) LOOP
        query := replace(query, phrases[n], format('''phrase %s''', n));
    END LOOP;
    RETURN present @@ query::tsquery;
END $$;

-- HIL's `matches` and `matches any`. No language means English. It reads no table, and runs as the
-- owner only so that a view's reader needs no right to the schema in which it finds its helpers.
CREATE OR REPLACE FUNCTION hyperfile.has_words(content text, words text, language text, any_word boolean)
RETURNS boolean LANGUAGE plpgsql STABLE SECURITY DEFINER PARALLEL SAFE COST 2000
SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    config regconfig := CASE WHEN language IS NULL THEN 'english'::regconfig ELSE language::regconfig END;
    wanted tsquery := CASE WHEN any_word THEN hyperfile.words_query(words, config, true)
        ELSE websearch_to_tsquery(config, words) END;
    vector tsvector;
BEGIN
    IF octet_length(content) <= 100000 THEN
        vector := to_tsvector(config, content);
        IF octet_length(content) < 500 OR hyperfile.is_whole(vector, hyperfile.word_count(vector), octet_length(content)) THEN
            RETURN vector @@ wanted;
        END IF;
    END IF;
    RETURN hyperfile.pieces_match(content, config, wanted);
END $$;

-- Views that an earlier release made call this.
CREATE OR REPLACE FUNCTION hyperfile.text_matches(content text, words text)
RETURNS boolean LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE COST 2000
RETURN hyperfile.has_words(content, words, NULL, false);

COMMENT ON TABLE hyperfile.text_languages IS 'Internal: the keys whose strings are not in English.';
COMMENT ON VIEW hyperfile.attribute_languages IS 'Internal: the attributes whose strings are not in English.';
COMMENT ON FUNCTION hyperfile.key_language IS 'The text search configuration for the strings with a key.';
COMMENT ON FUNCTION hyperfile.language_changed IS 'Internal: outdates cached text searches.';
COMMENT ON FUNCTION hyperfile.words_hooks IS 'Internal: see hooked().';
COMMENT ON FUNCTION hyperfile.string_attributes IS 'Internal: the attributes of the strings with a key.';
COMMENT ON FUNCTION hyperfile.word_count IS 'Internal: the number of positions in a vector.';
COMMENT ON FUNCTION hyperfile.reaches_limits IS 'Internal: whether a vector may have dropped positions.';
COMMENT ON FUNCTION hyperfile.is_whole IS 'Internal: whether a vector has every position of its text.';
COMMENT ON FUNCTION hyperfile.text_pieces IS 'Internal: a text in pieces that each fit a vector.';
COMMENT ON FUNCTION hyperfile.word_counts IS 'Internal: how often each stemmed word occurs in a text of any length.';
COMMENT ON FUNCTION hyperfile.lexeme_query IS 'Internal: the query for one stemmed word.';
COMMENT ON FUNCTION hyperfile.words_query IS 'Internal: what `matches` or `matches any` asks for.';
COMMENT ON FUNCTION hyperfile.query_lexemes IS 'Internal: the stemmed words in a query.';
COMMENT ON FUNCTION hyperfile.pieces_match IS 'Internal: has_words for a text that does not fit a vector.';
COMMENT ON FUNCTION hyperfile.has_words IS 'Internal: HIL''s `matches` and `matches any`.';
COMMENT ON FUNCTION hyperfile.text_matches IS 'Whether an English text of any length has these words.';
