import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;

/** For each encoding, prints "NAME CODE CHARACTER" for the codes of one or two bytes that Java reads. */
public class Codes {
    public static void main(String[] names) {
        var out = new StringBuilder();
        for (String name : names) {
            var decoder = Charset.forName(name).newDecoder();
            for (int code = 0x20; code <= 0xFFFF; code = code == 0xFF ? 0x8140 : code + 1) {
                var bytes = code < 0x100 ? new byte[] {(byte) code} : new byte[] {(byte) (code >> 8), (byte) code};
                var text = CharBuffer.allocate(4);
                if (decoder.reset().decode(ByteBuffer.wrap(bytes), text, true).isError()) continue;
                var points = text.flip().codePoints().toArray();
                if (points.length == 1) out.append(name + " " + code + " " + points[0] + "\n");
            }
        }
        System.out.print(out);
    }
}
