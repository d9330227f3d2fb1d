// Sends each body back with a trailer, over h2c by prior knowledge or by upgrade.
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.*;
import io.netty.channel.nio.NioEventLoopGroup;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.handler.codec.http.*;
import io.netty.handler.codec.http2.*;

public class NettyHttp2Server {
  /** Takes a port. */
  public static void main(String[] args) throws InterruptedException {
    new ServerBootstrap()
        .group(new NioEventLoopGroup(1))
        .channel(NioServerSocketChannel.class)
        .childHandler(new ChannelInitializer<Channel>() {
          @Override
          protected void initChannel(Channel channel) {
            var http1 = new HttpServerCodec();
            var upgrade = new HttpServerUpgradeHandler(
                http1, protocol -> new Http2ServerUpgradeCodec(codec(), streams()));
            var direct = new ChannelInitializer<Channel>() {
              @Override
              protected void initChannel(Channel same) {
                same.pipeline().addLast(codec(), streams());
              }
            };
            channel.pipeline().addLast(
                new CleartextHttp2ServerUpgradeHandler(http1, upgrade, direct));
          }
        })
        .bind("127.0.0.1", Integer.parseInt(args[0]))
        .sync();
  }

  static Http2FrameCodec codec() {
    return Http2FrameCodecBuilder.forServer()
        .initialSettings(Http2Settings.defaultSettings().maxConcurrentStreams(7))
        .build();
  }

  static ChannelHandler streams() {
    return new Http2MultiplexHandler(new Echo());
  }

  @ChannelHandler.Sharable
  static class Echo extends ChannelInboundHandlerAdapter {
    @Override
    public void channelRead(ChannelHandlerContext context, Object frame) {
      boolean isLast = false;
      if (frame instanceof Http2HeadersFrame head) {
        isLast = head.isEndStream();
        context.write(new DefaultHttp2HeadersFrame(new DefaultHttp2Headers().status("200")));
      } else if (frame instanceof Http2DataFrame data) {
        isLast = data.isEndStream();
        context.write(new DefaultHttp2DataFrame(data.content()));
      }
      if (isLast) {
        var trailers = new DefaultHttp2Headers().set("x-end", "yes");
        context.write(new DefaultHttp2HeadersFrame(trailers, true));
      }
      context.flush();
    }
  }
}
