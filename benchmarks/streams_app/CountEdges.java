import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Counts each edge in a logged store, exactly-once. Prints the seconds from its first record to its last commit.
 *
 * <p>Arguments: the servers, the topic, the group, the events, "memory" or "rocksdb", the threads, and a folder.
 */
public class CountEdges implements Processor<byte[], byte[], Void, Void> {
    private static final JsonFactory JSON = new JsonFactory();
    private static final AtomicLong FIRST_RECORD_AT = new AtomicLong();
    private static CountDownLatch left;
    private KeyValueStore<byte[], Long> counts;

    @Override
    public void init(ProcessorContext<Void, Void> context) {
        counts = context.getStateStore("edges");
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        if (FIRST_RECORD_AT.get() == 0) {
            FIRST_RECORD_AT.set(System.nanoTime());
        }
        String graph = "", op = "", u = "", v = "";
        try (JsonParser parser = JSON.createParser(record.value())) {
            parser.nextToken();
            for (String name; (name = parser.nextFieldName()) != null; ) {
                String text = parser.nextTextValue();
                switch (name) {
                    case "graph" -> graph = text;
                    case "op" -> op = text;
                    case "u" -> u = text;
                    case "v" -> v = text;
                    default -> parser.skipChildren();
                }
            }
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        // The input is keyed by edge, so nothing is repartitioned.
        byte[] edge = (graph + "/" + (u.compareTo(v) < 0 ? u + "/" + v : v + "/" + u)).getBytes(StandardCharsets.UTF_8);
        Long before = counts.get(edge);
        long count = (before == null ? 0 : before) + (op.equals("delete") ? -1 : 1);
        counts.put(edge, count > 0 ? count : null);
        left.countDown();
    }

    public static void main(String[] arguments) throws InterruptedException {
        left = new CountDownLatch(Integer.parseInt(arguments[3]));
        Properties settings = new Properties();
        settings.putAll(Map.of(
            "bootstrap.servers", arguments[0],
            "application.id", arguments[2],
            "num.stream.threads", arguments[5],
            "state.dir", arguments[6],
            "processing.guarantee", "exactly_once_v2",
            "commit.interval.ms", "1000",
            "consumer.max.poll.records", "10000",
            "buffered.records.per.partition", "10000",
            "producer.batch.size", "524288",
            "producer.compression.type", "lz4"));
        // No edge repeats, so a cache in front of the store would only add work.
        var store = arguments[4].equals("memory") ? Stores.inMemoryKeyValueStore("edges") : Stores.persistentKeyValueStore("edges");
        var bytes = Serdes.ByteArray();
        var topology = new Topology()
            .addSource("input", bytes.deserializer(), bytes.deserializer(), arguments[1])
            .addProcessor("count", CountEdges::new, "input")
            .addStateStore(Stores.keyValueStoreBuilder(store, bytes, Serdes.Long()), "count");
        var streams = new KafkaStreams(topology, settings);
        streams.start();
        left.await();
        streams.close();
        System.out.println((System.nanoTime() - FIRST_RECORD_AT.get()) / 1e9);
    }
}
